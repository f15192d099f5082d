// Writes a manual page in roff from plain text, for the programs that the build runs.

#pragma once

#include <algorithm>
#include <string>
#include <string_view>

namespace blk::cli {

class ManualPage {
 public:
  // Starts with the NAME section.
  ManualPage(std::string_view name, std::string_view summary, std::string_view version) {
    Line(".TH " + Escape(name) + R"( 1 "" "blkcache )" + Escape(version) + R"(" "User Commands")");
    Line(".nr HY 0\n.nh\n.ad l");  // a flag must not be hyphenated
    Section("NAME");
    Line(Escape(name) + " \\- " + Escape(summary));
  }

  void Section(std::string_view title) { Line(".SH \"" + Escape(title) + "\""); }
  void Subsection(std::string_view title) { Line(".SS \"" + Escape(title) + "\""); }

  // Each line of `text` becomes a paragraph.
  void Paragraphs(std::string_view text) {
    while (!text.empty()) {
      const std::string_view paragraph = text.substr(0, text.find('\n'));
      Line(".PP\n" + Escape(paragraph));
      text.remove_prefix(std::min(paragraph.size() + 1, text.size()));
    }
  }

  // Lines that are shown as they are.
  void Commands(std::string_view lines) { Line(".PP\n.EX\n" + Escape(lines) + "\n.EE"); }

  // An entry of a list: what the user types, the value that follows it, and what it does.
  void Item(std::string_view literal, std::string_view value, std::string_view text) {
    Line(".TP\n\\fB" + Escape(literal) + "\\fI" + Escape(value) + "\\fR\n" + Escape(text));
  }

  // `chapters` names the pages of the manual that suit this one.
  void SeeAlso(std::string_view pages, std::string_view chapters) {
    Section("SEE ALSO");
    Paragraphs(pages);
    Paragraphs(
        "The full manual starts at /usr/share/doc/blkcache/README.md. In the folder docs "
        "beside it, see " +
        std::string(chapters) +
        ". If blkcache was not installed from "
        "its package, replace /usr in this page with the prefix that it was installed to.");
  }

  const std::string& roff() const { return roff_; }

 private:
  // Otherwise roff would obey some characters, and print others in forms that no shell accepts.
  static std::string Escape(std::string_view text) {
    constexpr std::string_view kSpecial = "\\-'`\"^~";
    constexpr std::string_view kEscapes[] = {"\\e",   "\\-",   "\\(aq", "\\(ga",
                                             "\\(dq", "\\(ha", "\\(ti"};
    std::string out;
    for (const char c : text) {
      if (c == '.' && (out.empty() || out.back() == '\n')) out += "\\&";
      const size_t special = kSpecial.find(c);
      out += special == std::string_view::npos ? std::string_view(&c, 1) : kEscapes[special];
    }
    return out;
  }

  void Line(std::string_view line) { roff_.append(line).append("\n"); }

  std::string roff_;
};

}  // namespace blk::cli
