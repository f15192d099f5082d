// An array whose one member is a URL, opened through the library.

#pragma once

#include "tests/http/open_url.h"

struct UrlSettings {
  std::string url;
  std::string ca_file = {};
  std::string header_file = {};
};

// It reads nothing ahead, so that each miss is one request in the server's log.
class UrlArray {
 public:
  explicit UrlArray(const UrlSettings& settings) {
    mdadm_http_options http_options = MDADM_HTTP_OPTIONS_INIT;
    http_options.url = settings.url.c_str();
    if (!settings.ca_file.empty()) http_options.ca_file = settings.ca_file.c_str();
    if (!settings.header_file.empty()) http_options.header_file = settings.header_file.c_str();
    mdadm_array_options options = MDADM_ARRAY_OPTIONS_INIT;
    options.flags = MDADM_ARRAY_READ_ONLY;
    array_ = OpenUrl(http_options, options, http_, error_);
  }

  bool is_open() const { return array_ != nullptr; }
  // Of the last failure.
  std::string message() const { return error_.message; }
  int system_error() const { return error_.system_error; }

  // Whether the array has `image`'s bytes in that range.
  testing::AssertionResult Reads(const std::string& image, size_t offset, size_t length) {
    if (!is_open()) return testing::AssertionFailure() << message();
    std::string bytes(length, '?');
    if (mdadm_array_read(array_.get(), offset, length, bytes.data(), &error_) != MDADM_ARRAY_OK) {
      return testing::AssertionFailure() << message();
    }
    return SameBytes(bytes, image.substr(offset, length));
  }

  testing::AssertionResult Holds(const std::string& image) {
    if (is_open() && mdadm_array_size(array_.get()) != image.size()) {
      return testing::AssertionFailure() << "its size is " << mdadm_array_size(array_.get());
    }
    return Reads(image, 0, image.size());
  }

 private:
  mdadm_array_error error_ = MDADM_ARRAY_ERROR_INIT;
  HttpPtr http_{nullptr, mdadm_http_destroy};
  ArrayPtr array_;
};
