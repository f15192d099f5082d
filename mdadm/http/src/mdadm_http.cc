// The C boundary: checks arguments, and turns exceptions into errno values and their explanations.

#include <curl/curl.h>
#include <mdadm_http.h>
#include <strings.h>

#include <cerrno>
#include <cstdio>

#include "libcache/src/defer_cancellation.h"
#include "mdadm/http/src/object.h"
#include "mdadm/src/base/error_report.h"

template <>
constexpr size_t blk::FirstSize<mdadm_http_options>() {
  return 48;
}

struct mdadm_http : blk::http::Object {
  explicit mdadm_http(const mdadm_http_options& options);

  mdadm_array_callbacks callbacks = MDADM_ARRAY_CALLBACKS_INIT;
};

namespace {

using blk::http::Failure;

thread_local char last_explanation[512];

template <typename Call>
int Explained(void* context, Call call) noexcept {
  const auto fail = [](int error, const char* text) {
    std::snprintf(last_explanation, sizeof last_explanation, "%s", text);
    return error;
  };
  try {
    call(*static_cast<mdadm_http*>(context));
    return 0;
  } catch (const Failure& failure) {
    return fail(failure.system_error, failure.what());
  } catch (const std::exception&) {
    return fail(ENOMEM, "not enough memory");
  }
}

mdadm_http_options WithDefaults(const mdadm_http_options* given) {
  constexpr uint64_t kMostConnections = 256;
  std::optional<mdadm_http_options> options =
      given != nullptr ? blk::ReadSized(given) : std::nullopt;
  if (!options) throw Failure(EINVAL, "the options are NULL, or not from MDADM_HTTP_OPTIONS_INIT");
  if (mdadm_http_is_url(options->url) == 0) {
    throw Failure(EINVAL, "the URL must start with http://, https:// or s3://");
  }
  if (options->connections > kMostConnections) {
    throw Failure(EINVAL, "there can be at most 256 connections");
  }
  if (options->connections == 0) options->connections = 32;
  if (options->timeout_ms == 0) options->timeout_ms = 30'000;
  if (options->open_timeout_ms == 0) options->open_timeout_ms = options->timeout_ms;
  return *options;
}

// It is never undone, since the program may use libcurl too.
void StartLibcurl() {
  static const CURLcode result = curl_global_init(CURL_GLOBAL_DEFAULT);
  if (result != CURLE_OK) throw Failure(EIO, "libcurl cannot start");
}

}  // namespace

mdadm_http::mdadm_http(const mdadm_http_options& options) : Object(options) {
  callbacks.context = this;
  callbacks.size = [](void* context, uint64_t* size) {
    return Explained(context, [&](Object& object) { *size = object.Pin().size(); });
  };
  callbacks.read = [](void* context, uint64_t offset, size_t length, void* out) {
    return Explained(context, [&](Object& object) {
      object.Read(offset, {static_cast<std::byte*>(out), length});
    });
  };
  callbacks.concurrency = [](void* context, uint32_t) {
    return static_cast<uint32_t>(static_cast<mdadm_http*>(context)->connections());
  };
  callbacks.version = [](void* context) {
    const std::string& text = static_cast<mdadm_http*>(context)->Pin().text();
    return text.empty() ? nullptr : text.c_str();
  };
  callbacks.explain = [](void*) -> const char* { return last_explanation; };
  callbacks.location = source().location.c_str();
}

int mdadm_http_is_url(const char* text) {
  const auto starts_it = [text](std::string_view scheme) {
    return strncasecmp(text, scheme.data(), scheme.size()) == 0;
  };
  return text != nullptr && (starts_it("http://") || starts_it("https://") || starts_it("s3://"));
}

mdadm_array_status mdadm_http_create(const mdadm_http_options* options, mdadm_http** http,
                                     mdadm_array_error* error) {
  using blk::mdadm::Describe;
  if (http != nullptr) *http = nullptr;
  if (!blk::mdadm::IsUsable(error)) return MDADM_ARRAY_ERROR_ARGUMENT;
  try {
    if (http == nullptr) throw Failure(EINVAL, "the pointer for the member is NULL");
    const blk::DeferCancellation deferred;
    StartLibcurl();
    *http = new mdadm_http(WithDefaults(options));
    return MDADM_ARRAY_OK;
  } catch (const Failure& failure) {
    Describe(error, MDADM_ARRAY_NO_MEMBER, failure.system_error, failure.what());
    return failure.system_error == EINVAL ? MDADM_ARRAY_ERROR_ARGUMENT : MDADM_ARRAY_ERROR_OPEN;
  } catch (const std::exception&) {
    Describe(error, MDADM_ARRAY_NO_MEMBER, ENOMEM, "not enough memory");
    return MDADM_ARRAY_ERROR_NO_MEMORY;
  }
}

const mdadm_array_callbacks* mdadm_http_callbacks(const mdadm_http* http) {
  return http != nullptr ? &http->callbacks : nullptr;
}

const char* mdadm_http_name(const mdadm_http* http) {
  return http != nullptr ? http->source().name.c_str() : nullptr;
}

void mdadm_http_cancel(mdadm_http* http) {
  if (http != nullptr) http->Cancel();
}

void mdadm_http_destroy(mdadm_http* http) {
  const blk::DeferCancellation deferred;
  delete http;
}
