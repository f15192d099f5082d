# Runs at install time, with doc_dir and header_dir set. A page's links to the public headers lead
# into the source tree, so this points them at the installed ones.

foreach(dir doc_dir header_dir)
  if(NOT IS_ABSOLUTE "${${dir}}")
    get_filename_component(${dir} "${CMAKE_INSTALL_PREFIX}/${${dir}}" ABSOLUTE)
  endif()
  set(${dir} "$ENV{DESTDIR}${${dir}}")
endforeach()

file(GLOB pages "${doc_dir}/*.md" "${doc_dir}/docs/*.md")
foreach(page IN LISTS pages)
  get_filename_component(folder "${page}" DIRECTORY)
  file(RELATIVE_PATH to_headers "${folder}" "${header_dir}")
  file(READ "${page}" text)
  string(REGEX REPLACE "\\]\\((\\.\\./)?[a-z/]+/include/" "](${to_headers}/" text "${text}")
  file(WRITE "${page}" "${text}")
endforeach()
