/* An object behind HTTP, HTTPS or S3, as a read-only member of an array.
 *
 * This is a library of its own, blkcache-http, and the only one that links libcurl. It gives a
 * table of callbacks and a name, to put in the options of mdadm_array_open().
 *
 * Promises:
 *   1. Opening the array pins one version of the object. A read returns bytes of that version or
 *      fails, with ESTALE if the object has changed. An object with no strong ETag, version id or
 *      date cannot be pinned, and the array logs a warning.
 *   2. Every answer is checked: its status, range, length, version and content coding.
 *   3. Timeouts, lost connections, cut bodies and the statuses 408, 429 and 5xx are retried.
 *   4. Certificates are verified. A redirect leads only to HTTP or HTTPS, never from HTTPS to HTTP,
 *      and carries no credentials to another scheme, host or port.
 *   5. No message or name holds a password, a key, a header's value or a URL's query.
 *   6. It contacts only the URL's host, the targets of its redirects, and the proxy that libcurl's
 *      variables name, such as https_proxy.
 *
 * It keeps no thread. After fork(), only one of the two processes may use or destroy it. */

#ifndef BLKCACHE_MDADM_HTTP_H_
#define BLKCACHE_MDADM_HTTP_H_

#include "mdadm_array.h"

#ifdef __cplusplus
extern "C" {
#endif
#pragma GCC visibility push(default)

/* Like the array's structs, it only grows at its end. Start it from MDADM_HTTP_OPTIONS_INIT. */
typedef struct mdadm_http_options {
  size_t struct_size;
  /* http://, https:// or s3://bucket/key. For S3, the keys, the region and the endpoint come from
   * AWS_ACCESS_KEY_ID, AWS_SECRET_ACCESS_KEY, AWS_SESSION_TOKEN, AWS_REGION and AWS_ENDPOINT_URL.
   */
  const char* url;
  /* NULL, or a file of request headers, one "Name: value" a line. It is read again whenever the
   * server answers 401 or 403, so that a token can be renewed. */
  const char* header_file;
  /* NULL, or a file of PEM certificates to trust instead of the system's. */
  const char* ca_file;
  /* The most requests at once, each on a connection that is kept. At most 256; 0 means 32. */
  uint64_t connections;
  /* How long a read keeps trying. A transfer that is still receiving may run past it. 0 means 30
   * seconds. */
  uint32_t timeout_ms;
  /* The same for the first request, which mdadm_array_open() waits for. 0 means timeout_ms. */
  uint32_t open_timeout_ms;
} mdadm_http_options;

#define MDADM_HTTP_OPTIONS_INIT \
  { sizeof(mdadm_http_options), NULL, NULL, NULL, 0, 0, 0 }

typedef struct mdadm_http mdadm_http;

/* Returns 1 if the text starts with http://, https:// or s3://, in any case, and otherwise 0. */
int mdadm_http_is_url(const char* text);

/* Sets *http to a new member, or to NULL on failure. It checks the options, copies them and reads
 * the environment, but sends no request. `error` may be NULL. */
mdadm_array_status mdadm_http_create(const mdadm_http_options* options, mdadm_http** http,
                                     mdadm_array_error* error);

/* These two go into the array's `callbacks` and `members`, and last as long as `http`. The name is
 * the URL without its user, password and query. The array must be MDADM_ARRAY_READ_ONLY, and is
 * fastest with MDADM_ARRAY_AUTO_READ_AHEAD. Both return NULL for NULL. */
const mdadm_array_callbacks* mdadm_http_callbacks(const mdadm_http* http);
const char* mdadm_http_name(const mdadm_http* http);

/* Makes running and later reads fail with ESHUTDOWN, so that closing the array does not wait for a
 * server that hangs. Any thread may call it. Ignores NULL. */
void mdadm_http_cancel(mdadm_http* http);

/* Requires that its array is closed. Ignores NULL. */
void mdadm_http_destroy(mdadm_http* http);

#pragma GCC visibility pop
#ifdef __cplusplus
}
#endif

#endif /* BLKCACHE_MDADM_HTTP_H_ */
