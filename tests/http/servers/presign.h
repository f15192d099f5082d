// Presigned S3 URLs, by Signature Version 4. It shares no code with the library's signing.

#pragma once

#include <openssl/evp.h>
#include <openssl/hmac.h>

#include <cctype>
#include <ctime>
#include <string>
#include <string_view>

class Presigner {
 public:
  static constexpr char kAccessKey[] = "test-access-key";
  static constexpr char kSecret[] = "hush/right+secret";
  static constexpr char kRegion[] = "eu-west-1";

  // `path` is not yet escaped. The URL is good for an hour from `start`.
  static std::string Url(const std::string& method, const std::string& host,
                         const std::string& path, time_t start = time(nullptr)) {
    tm parts = {};
    char stamp[17];
    strftime(stamp, sizeof stamp, "%Y%m%dT%H%M%SZ", gmtime_r(&start, &parts));
    const std::string day(stamp, 8);
    const std::string scope = day + "/" + kRegion + "/s3/aws4_request";
    const std::string query = "X-Amz-Algorithm=AWS4-HMAC-SHA256&X-Amz-Credential=" +
                              Escape(kAccessKey + ("/" + scope), "") + "&X-Amz-Date=" + stamp +
                              "&X-Amz-Expires=3600&X-Amz-SignedHeaders=host";
    const std::string request = method + "\n" + Escape(path, "/") + "\n" + query +
                                "\nhost:" + host + "\n\nhost\nUNSIGNED-PAYLOAD";
    std::string key = std::string("AWS4") + kSecret;
    for (const char* part : {day.c_str(), kRegion, "s3", "aws4_request"}) key = Hmac(key, part);
    const std::string text =
        std::string("AWS4-HMAC-SHA256\n") + stamp + "\n" + scope + "\n" + Hex(Sha256(request));
    return "http://" + host + Escape(path, "/") + "?" + query +
           "&X-Amz-Signature=" + Hex(Hmac(key, text));
  }

  static std::string Escape(std::string_view text, const std::string& also_plain) {
    const std::string marks = "-._~" + also_plain;
    std::string escaped;
    for (const char c : text) {
      const bool plain =
          std::isalnum(static_cast<unsigned char>(c)) || marks.find(c) != std::string::npos;
      escaped += plain ? std::string(1, c) : "%" + Hex({&c, 1}, "0123456789ABCDEF");
    }
    return escaped;
  }

 private:
  static std::string Hex(std::string_view bytes, const char* digits = "0123456789abcdef") {
    std::string hex;
    for (const char byte : bytes) hex += {digits[(byte >> 4) & 15], digits[byte & 15]};
    return hex;
  }

  static std::string Sha256(const std::string& text) {
    unsigned char digest[32];
    EVP_Digest(text.data(), text.size(), digest, nullptr, EVP_sha256(), nullptr);
    return {digest, digest + sizeof digest};
  }

  static std::string Hmac(const std::string& key, const std::string& text) {
    unsigned char digest[32];
    HMAC(EVP_sha256(), key.data(), static_cast<int>(key.size()),
         reinterpret_cast<const unsigned char*>(text.data()), text.size(), digest, nullptr);
    return {digest, digest + sizeof digest};
  }
};
