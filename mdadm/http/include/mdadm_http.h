/* Reads an object over HTTP, HTTPS or S3, as a read-only member (one disk) of an array.
 * mdadm_array.h describes arrays.
 *
 * To use it, call mdadm_http_create(). Put the results of mdadm_http_name() and
 * mdadm_http_callbacks() in the array's options, and call mdadm_array_open(). When you are done,
 * close the array and then call mdadm_http_destroy().
 *
 * These functions are in a separate library, blkcache-http, which is the only one of the libraries
 * that links libcurl.
 *
 * Promises:
 *   1. Opening the array records the object's current version. Every read returns bytes of that
 *      version or fails, and the error is ESTALE if the object has changed. If the server gives no
 *      strong ETag, version id or modification date, a change may go unnoticed, and the array logs
 *      a warning.
 *   2. Every response is checked for the right status, range, length, version and content coding.
 *   3. A request is retried after a timeout, a lost connection, a truncated body, or the status
 *      408, 429 or 5xx.
 *   4. Certificates are verified. A redirect is followed only to HTTP or HTTPS, and never from
 *      HTTPS to HTTP. Credentials are not sent on to another scheme, host or port.
 *   5. Neither a message nor the member's name ever contains a password, a key, a header's value or
 *      a URL's query string.
 *   6. The library contacts only the URL's host, the targets of its redirects, and any proxy that
 *      libcurl's environment variables name, such as https_proxy.
 *
 * The library keeps no thread running. After fork(), only one of the two processes may use or
 * destroy an mdadm_http. */

#ifndef BLKCACHE_MDADM_HTTP_H_
#define BLKCACHE_MDADM_HTTP_H_

#include "mdadm_array.h"

#ifdef __cplusplus
extern "C" {
#endif
#pragma GCC visibility push(default)

/* The options of mdadm_http_create(). Initialise the struct with MDADM_HTTP_OPTIONS_INIT, and set
 * at least `url`. Like the structs of mdadm_array.h, it only grows at its end. */
typedef struct mdadm_http_options {
  size_t struct_size;
  /* An http:// or https:// URL, or s3://bucket/key. For S3, the credentials, region and endpoint
   * come from the environment variables AWS_ACCESS_KEY_ID, AWS_SECRET_ACCESS_KEY,
   * AWS_SESSION_TOKEN, AWS_REGION and AWS_ENDPOINT_URL. */
  const char* url;
  /* NULL, or the path of a file of request headers, with one "Name: value" on each line. The file
   * is read again whenever the server answers 401 or 403, so that you can renew a token in it. */
  const char* header_file;
  /* NULL, or the path of a file of PEM certificates to trust instead of the system's. */
  const char* ca_file;
  /* The most requests that may run at once. Each uses its own connection, which is kept open for
   * later requests. The value is at most 256, and 0 means 32. */
  uint64_t connections;
  /* How long a read keeps retrying before it fails, in milliseconds. A transfer that is still
   * receiving data may run past this time. 0 means 30 seconds. */
  uint32_t timeout_ms;
  /* The timeout for the first request, which mdadm_array_open() waits for. 0 means `timeout_ms`. */
  uint32_t open_timeout_ms;
} mdadm_http_options;

#define MDADM_HTTP_OPTIONS_INIT \
  { sizeof(mdadm_http_options), NULL, NULL, NULL, 0, 0, 0 }

typedef struct mdadm_http mdadm_http;

/* Returns 1 if `text` starts with http://, https:// or s3://, in any letter case. Otherwise returns
 * 0. */
int mdadm_http_is_url(const char* text);

/* Creates a member and stores it in *http. The caller must free it with mdadm_http_destroy(). The
 * call checks and copies the options and reads the environment, but sends no request.
 *
 * Returns MDADM_ARRAY_OK on success. On failure, sets *http to NULL, returns a negative status, and
 * describes the failure in *error unless `error` is NULL. */
mdadm_array_status mdadm_http_create(const mdadm_http_options* options, mdadm_http** http,
                                     mdadm_array_error* error);

/* Returns the member's entry for the array's `callbacks` option, or NULL if `http` is NULL. The
 * result belongs to `http`, and is valid until `http` is destroyed. The array must be opened with
 * MDADM_ARRAY_READ_ONLY, and is fastest with MDADM_ARRAY_AUTO_READ_AHEAD. */
const mdadm_array_callbacks* mdadm_http_callbacks(const mdadm_http* http);

/* Returns the member's entry for the array's `members` option, or NULL if `http` is NULL. The name
 * is the URL without its user, password and query string. The string belongs to `http`, and is
 * valid until `http` is destroyed. */
const char* mdadm_http_name(const mdadm_http* http);

/* Makes all running and later reads of the member fail with ESHUTDOWN. Call it before
 * mdadm_array_close(), so that closing does not wait for a server that hangs. Any thread may call
 * it. Does nothing if `http` is NULL. */
void mdadm_http_cancel(mdadm_http* http);

/* Frees the member. Does nothing if `http` is NULL.
 *
 * Requires: the array that used the member has been closed. */
void mdadm_http_destroy(mdadm_http* http);

#pragma GCC visibility pop
#ifdef __cplusplus
}
#endif

#endif /* BLKCACHE_MDADM_HTTP_H_ */
