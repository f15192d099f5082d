# Turns a page of the manual into the script that its reader would type. docs/development.md has the
# rules that a page follows.

function end_command() {
  if (command == "") return
  print "{ " command "\n} >\"$OUTPUT\" 2>&1"
  print "expect_output <<'END_OF_OUTPUT'\n" shown "END_OF_OUTPUT"
  command = shown = ""
}

function console_line() {
  if (continues) {
    command = command "\n" $0
  } else if (/^\$ /) {
    end_command()
    command = substr($0, 3)
  } else {
    shown = shown $0 "\n"
    return
  }
  continues = /(\\|\||&&)$/
}

function end_block() {
  if (language == "console") end_command()
  if (file != "") print "END_OF_FILE"
  in_block = skipped = 0
  file = ""
}

!in_block && /^<!-- Not run by the tests: .+ -->$/ { skipped = 1 }
!in_block && /^<!-- Needs the public traces. -->$/ { skipped = !has_traces }

/^```/ {
  if (in_block) {
    end_block()
  } else {
    in_block = 1
    language = substr($0, 4)
    first_line = FNR + 1
    print "BLOCK=" FNR
  }
  next
}

!in_block || skipped { next }

FNR == first_line && /^(\/\*|\/\/|#) [A-Za-z_0-9]+\.(c|cc|txt)( \*\/)?$/ {
  file = $2
  print "cat >" file " <<'END_OF_FILE'"
}
file != "" { print; next }

{ gsub("/usr/share/", prefix "/share/") }
language == "sh" { print }
language == "console" { console_line() }
