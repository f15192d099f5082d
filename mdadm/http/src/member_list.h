// For the nbdkit plugin and tester, which take a path or a URL for each member.

#pragma once

#include <mdadm_http.h>
#include <unistd.h>

#include <memory>
#include <stdexcept>
#include <string>
#include <vector>

namespace blk::http {

// An array's members. It must outlive the array.
class MemberList {
 public:
  // `settings` are for every URL. If the array may start offline, opening gives up on a server
  // sooner. Throws std::runtime_error.
  MemberList(const std::vector<std::string>& members, mdadm_http_options settings, bool offline) {
    constexpr uint32_t kOfflineAfterMs = 8000;
    if (offline && (settings.timeout_ms == 0 || settings.timeout_ms > kOfflineAfterMs)) {
      settings.open_timeout_ms = kOfflineAfterMs;
    }
    for (const std::string& member : members) {
      settings.url = member.c_str();
      mdadm_http* const http = IsUrl(member) ? urls_.emplace_back(Create(settings)).get() : nullptr;
      names_.emplace_back(http != nullptr ? mdadm_http_name(http) : member);
      callbacks_.push_back(mdadm_http_callbacks(http));
    }
    for (const std::string& name : names_) name_pointers_.push_back(name.c_str());
  }

  // Whether it is meant as a URL, even with a wrong scheme or none. Messages must not repeat it.
  static bool IsUrl(const std::string& member) {
    const size_t scheme = member.find("://");
    const size_t query = member.find('?');
    const bool has_scheme = scheme != std::string::npos && member.find('/') > scheme;
    const bool has_query = member.find('=', query) != std::string::npos;
    return mdadm_http_is_url(member.c_str()) != 0 ||
           ((has_scheme || has_query) && access(member.c_str(), F_OK) != 0);
  }

  bool has_url() const { return !urls_.empty(); }

  // A URL makes the array read-only.
  void AddTo(mdadm_array_options& options) const {
    options.members = name_pointers_.data();
    options.member_count = name_pointers_.size();
    options.callbacks = callbacks_.data();
    if (has_url()) options.flags |= MDADM_ARRAY_READ_ONLY;
  }

  void Cancel() const {
    for (const Owner& url : urls_) mdadm_http_cancel(url.get());
  }

 private:
  using Owner = std::unique_ptr<mdadm_http, decltype(&mdadm_http_destroy)>;

  static Owner Create(const mdadm_http_options& settings) {
    mdadm_http* http = nullptr;
    mdadm_array_error error = MDADM_ARRAY_ERROR_INIT;
    if (mdadm_http_create(&settings, &http, &error) != MDADM_ARRAY_OK) {
      throw std::runtime_error(error.message);
    }
    return {http, mdadm_http_destroy};
  }

  std::vector<Owner> urls_;
  std::vector<std::string> names_;
  std::vector<const char*> name_pointers_;
  std::vector<const mdadm_array_callbacks*> callbacks_;
};

}  // namespace blk::http
