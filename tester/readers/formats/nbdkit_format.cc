// The file of nbdkit's log filter: "DATE TIME [connection=N] ACTION [KEY=VALUE]...". A request has
// a line when it starts, and one with "..." before its action when it ends.

#include <map>

#include "tester/readers/fields/numbers.h"
#include "tester/readers/formats/line_format.h"

namespace tester::readers {
namespace {

class NbdkitFormat : public LineFormat {
 public:
  using LineFormat::LineFormat;

  std::optional<Request> Parse(std::string_view line) override {
    constexpr std::string_view kConnection = "connection=";
    std::string_view rest = line;
    const std::string_view date = TakeWord(rest);
    const std::string_view time = TakeWord(rest);
    std::string_view action = TakeWord(rest);
    const bool connected = action.starts_with(kConnection);
    const uint64_t connection =
        connected ? RequireDecimal(action.substr(kConnection.size()), "connection") : 0;
    if (connected) action = TakeWord(rest);
    const bool is_known = connected || action.starts_with("...") ||
                          IsOneOf(action, "ready fork preconnect listexports");
    if (date.size() != 10 || date[4] != '-' || time.find(':') != 2 || action.empty() || !is_known) {
      Expected("a line of nbdkit's log filter", line);
    }

    if (action == "Read" || action == "Write") {
      const uint64_t offset = RequireNumber(Value(rest, "offset=", line), "offset");
      const uint64_t count = RequireNumber(Value(rest, "count=", line), "count");
      // A server that was killed may have written half of a number.
      if (rest.find("...") == rest.npos) Expected("'...' after a request", line);
      return Place(exports_[connection], offset, count, action == "Write");
    }
    if (action == "Connect") exports_[connection] = ExportName(rest);
    if (action == "Disconnect") exports_.erase(connection);
    return IsOneOf(action, "trim zero flush cache extents") ? Skip(&Skipped::commands) : Request{};
  }

 private:
  static std::string_view Value(std::string_view words, std::string_view key,
                                std::string_view line) {
    for (std::string_view word; !(word = TakeWord(words)).empty();) {
      if (word.starts_with(key)) return word.substr(key.size());
    }
    Expected("an offset and a count", line);
  }

  // It is quoted as for a shell.
  static std::string_view ExportName(std::string_view words) {
    constexpr std::string_view kKey = "export=";
    words = TrimLeft(words);
    if (!words.starts_with(kKey)) return "";
    const std::string_view name = Trim(words.substr(0, words.rfind("tls=")).substr(kKey.size()));
    return name.size() > 1 && name.front() == name.back() && (name[0] == '"' || name[0] == '\'')
               ? name.substr(1, name.size() - 2)
               : name;
  }

  std::map<uint64_t, std::string> exports_;  // Of the open connections.
};

}  // namespace

const WordFormat kNbdkit = {"nbdkit", Make<NbdkitFormat>};

}  // namespace tester::readers
