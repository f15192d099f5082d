#include <fmt/core.h>

#include "tester/cli/words.h"
#include "tester/manual/documents.h"

namespace tester {
namespace {

constexpr std::string_view kScript =
    R"bash(# bash completion for tester, generated from its help text.

# Sets `flags` to the flags of the command $1.
_tester_flags() {{
  case $1 in
{flags}  esac
}}

# Sets `kind` and `words` for the value of the flag $2 of the command $1, or for the command's
# argument if $2 is empty. Fails if there is no such value.
_tester_value() {{
  case "$1 $2" in
{values}    *) return 1 ;;
  esac
}}

_tester() {{
  local current=${{2-}} previous=${{3-}} command='' flags='' kind='' words='' listed=''
  local commands='{commands}'
  COMPREPLY=()
  if ((COMP_CWORD > 1)) && [[ " $commands " == *" ${{COMP_WORDS[1]}} "* ]]; then
    command=${{COMP_WORDS[1]}}
  fi
  # bash splits --flag=value into three words.
  if [[ $previous == = ]]; then previous=${{COMP_WORDS[COMP_CWORD - 2]}}; fi

  if [[ $previous == -?* ]] && _tester_value "$command" "$previous"; then
    :
  elif [[ $command == help || ($COMP_CWORD == 1 && $current != -*) ]]; then
    if ((COMP_CWORD <= 2)); then words=$commands; fi
  elif [[ $current == -* ]] || ! _tester_value "$command" ''; then
    _tester_flags "$command"
    words=$flags
  fi

  case $kind in
    files) compopt -o default ;;
    folders) compopt -o dirnames ;;
    list) listed=${{current%"${{current##*,}}"}} ;;
  esac
  mapfile -t COMPREPLY < <(compgen -P "$listed" -W "$words" -- "${{current#"$listed"}}")
}}

complete -F _tester tester
)bash";

// The assignments that tell the script how to complete the flag's value.
std::string ValueRule(const Flag& flag) {
  if (!flag.choices.empty()) {
    return fmt::format("{}words='{}'", flag.IsList() ? "kind=list " : "",
                       JoinList(flag.choices, " "));
  }
  for (const std::string_view name : {"FILE", "TRACE", "CSV", "TABLE"}) {
    if (flag.value_name == name) return "kind=files";
  }
  return flag.value_name == "FOLDER" ? "kind=folders" : "kind=other";
}

std::string ValueCase(const std::string& command, const Flag& flag) {
  std::vector<std::string> patterns = flag.DashedNames();
  if (!flag.PositionalName().empty()) patterns.emplace_back();
  for (std::string& pattern : patterns) pattern = fmt::format("'{} {}'", command, pattern);
  return fmt::format("    {}) {} ;;\n", JoinList(patterns, " | "), ValueRule(flag));
}

}  // namespace

std::string FormatBashCompletion(const Program& program) {
  std::string flag_cases;
  std::string value_cases;
  for (const DeclaredCommand* command : program.All()) {
    const std::string name = command == &program.root ? "" : command->help.name;
    std::vector<std::string> names;
    for (const Flag& flag : command->flags.all()) {
      names = Concatenated(std::move(names), flag.DashedNames());
      if (!flag.value_name.empty()) value_cases += ValueCase(name, flag);
    }
    flag_cases += fmt::format("    '{}') flags='{}' ;;\n", name, JoinList(names, " "));
  }
  const std::vector<std::string> commands =
      Concatenated(program.SubcommandNames(), {std::string(kHelpCommand)});
  return fmt::format(kScript, fmt::arg("flags", flag_cases), fmt::arg("values", value_cases),
                     fmt::arg("commands", JoinList(commands, " ")));
}

}  // namespace tester
