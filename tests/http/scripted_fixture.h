// An array over one URL.

#pragma once

#include "tests/http/open_url.h"
#include "tests/http/scripted_server.h"

using namespace std::chrono_literals;
using testing::HasSubstr;
using testing::Not;
using WebReply = ScriptedServer::Reply;
using WebRequest = ScriptedServer::Request;

// The servers are on loopback, where no proxy could reach them.
inline const int kNoProxy = setenv("no_proxy", "*", 1);

// What went wrong, or else `code` is 0.
struct Trouble {
  int code = 0;
  std::string message{};
};

class Remote {
 public:
  explicit Remote(std::string url) : url(std::move(url)) {
    options.flags = MDADM_ARRAY_READ_ONLY;
    options.log_context = this;
    options.log = [](void* self, const char* message) {
      const std::lock_guard guard(static_cast<Remote*>(self)->mutex_);
      static_cast<Remote*>(self)->log_ += message;
    };
  }

  // Closes what was open.
  Trouble TryOpen() {
    array.reset();
    mdadm_array_error error = MDADM_ARRAY_ERROR_INIT;
    settings.url = url.c_str();
    array = OpenUrl(settings, options, http, error);
    return {error.system_error, error.message};
  }

  Remote& Open() {
    if (const Trouble trouble = TryOpen(); trouble.code != 0) {
      throw std::runtime_error(trouble.message);
    }
    return *this;
  }

  // If it succeeds, it must give the bytes of `object`.
  Trouble TryRead(const std::string& object, size_t offset, size_t length = 4096) const {
    std::string bytes(length, '?');
    mdadm_array_error error = MDADM_ARRAY_ERROR_INIT;
    if (mdadm_array_read(array.get(), offset, length, bytes.data(), &error) == MDADM_ARRAY_OK) {
      EXPECT_TRUE(SameBytes(bytes, object.substr(offset, length)));
    }
    return {error.system_error, error.message};
  }

  void UseSsd() {
    options.ssd = ssd.c_str();
    options.ssd_size = 4 << 20;
  }

  mdadm_array_ssd_state SsdState() const {
    mdadm_array_ssd_state state = MDADM_ARRAY_SSD_STATE_INIT;
    mdadm_array_get_ssd_state(array.get(), &state);
    return state;
  }

  std::string log() const {
    const std::lock_guard guard(mutex_);
    return log_;
  }

  const TempDir dir;
  const std::string ssd = dir.Path("ssd");
  std::string url;
  mdadm_http_options settings = MDADM_HTTP_OPTIONS_INIT;
  mdadm_array_options options = MDADM_ARRAY_OPTIONS_INIT;

 private:
  mutable std::mutex mutex_;
  std::string log_;

 public:
  HttpPtr http{nullptr, mdadm_http_destroy};
  ArrayPtr array;
};

class Http : public testing::Test {
 protected:
  static constexpr size_t kSize = (1 << 20) + 123;

  Trouble TryRead(size_t offset, size_t length = 4096) {
    return remote.TryRead(object, offset, length);
  }

  void ExpectAll() { EXPECT_EQ(TryRead(0, kSize).message, ""); }

  const std::string object = RandomBytes(kSize, 1);
  const std::string other_object = RandomBytes(kSize, 2);
  ScriptedServer server{object};
  Remote remote{server.url()};
};

inline ScriptedServer::Script Always(WebReply fixed) {
  return [fixed = std::move(fixed)](const WebRequest&, WebReply& reply) { reply = fixed; };
}
