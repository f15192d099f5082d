#include <algorithm>
#include <optional>

#include "mdadm/http/src/member_list.h"
#include "mdadm/src/ssd/inspect.h"
#include "tester/commands/commands.h"
#include "tester/reports/output.h"
#include "tester/reports/ssd_report.h"

namespace tester {
namespace {

class SsdCommand final : public Command {
 public:
  Help Describe() const override {
    return {"ssd", "Show what the file of an SSD level holds",
            "head -c 1M /dev/urandom > disk.img\n"
            "printf 'MOUNT\\nREAD 0 1024\\n' |\n"
            "  tester -w - -s 64 --disk disk.img --ssd disk.ssd --ssd-size 1MiB\n"
            "tester ssd disk.ssd\n"
            "tester ssd disk.ssd --disk disk.img --svg map.svg",
            "The SSD level is a second cache, in a file that outlives the process. This command "
            "also tells whether the next start would be warm, which means that it would keep the "
            "cached blocks. It does not change the file."};
  }

  void Declare(Flags& flags) override {
    flags.Text("file", "FILE", &path_, "The file of the SSD level, which may be in use").Required();
    flags.Paths("--disk", "FILE", &disks_,
                "Check the SSD level against this file, block device or URL. Repeat the flag to "
                "join several disks");
    const auto for_disks = [&](const char* name, const char* value_name,
                               std::optional<std::string>* target, const char* help) {
      flags
          .Parsed(
              name, value_name, [target](const std::string& text) { *target = text; }, help)
          .Needs("--disk");
    };
    for_disks("--ssd-id", "TEXT", &id_, "Check the SSD level for a start with this id");
    for_disks("--header-file", "FILE", &header_file_,
              "Send the HTTP headers in this file, such as a token, with each request to a URL");
    for_disks("--ca-file", "FILE", &ca_file_,
              "Trust the certificates in this file instead of the system's");
    flags.Switch("--json", &json_, "Print JSON, with every cached range");
    flags.Text("--svg", "FILE", &svg_path_,
               "Draw a map of the cached ranges in this file. If FILE is -, print the map instead "
               "of the text");
  }

  int Run() override {
    CheckFlags();
    const ssd::Report report = {path_, Inspect(), !disks_.empty()};
    if (json_) {
      ssd::WriteJson(report, Print);
    } else if (svg_path_ != "-") {
      Print(ssd::FormatText(report));
    }
    if (!svg_path_.empty()) WriteFile(svg_path_, ssd::DrawPicture(report));
    return 0;
  }

 private:
  void CheckFlags() const {
    if (path_.empty() || id_ == "") throw UsageError("the SSD level's path or id is empty");
    if ((header_file_ || ca_file_) && std::ranges::none_of(disks_, blk::http::MemberList::IsUrl)) {
      throw UsageError("--header-file and --ca-file are for a URL, and no --disk is a URL");
    }
    if (json_ && svg_path_ == "-")
      throw UsageError("--json and '--svg -' cannot both write to standard output");
    std::vector<std::string> inputs = disks_;
    inputs.insert(inputs.end(), {path_, header_file_.value_or(""), ca_file_.value_or("")});
    std::ranges::replace(inputs, std::string("-"), std::string("./-"));  // here it names a file
    CheckOutputPaths({svg_path_}, inputs);
  }

  blk::ssd::Contents Inspect() const {
    mdadm_http_options http = MDADM_HTTP_OPTIONS_INIT;
    if (header_file_) http.header_file = header_file_->c_str();
    if (ca_file_) http.ca_file = ca_file_->c_str();
    const blk::http::MemberList members(disks_, http, false);
    mdadm_array_options options = MDADM_ARRAY_OPTIONS_INIT;
    options.ssd = path_.c_str();
    if (id_) options.ssd_id = id_->c_str();
    members.AddTo(options);
    return blk::ssd::Inspect(options);
  }

  std::string path_;
  std::vector<std::string> disks_;
  std::optional<std::string> id_;
  std::optional<std::string> header_file_;
  std::optional<std::string> ca_file_;
  bool json_ = false;
  std::string svg_path_;
};

}  // namespace

std::unique_ptr<Command> MakeSsdCommand() { return std::make_unique<SsdCommand>(); }

}  // namespace tester
