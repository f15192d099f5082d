#include <string.h>

#include "mdadm_http.h"

/* Creating a member sends no request. */
int main(void) {
  mdadm_http_options options = MDADM_HTTP_OPTIONS_INIT;
  options.url = "http://127.0.0.1/disk.img?signature=secret";
  mdadm_http* http;
  if (mdadm_http_create(&options, &http, NULL) != MDADM_ARRAY_OK) return 1;
  const int wrong_name = strcmp(mdadm_http_name(http), "http://127.0.0.1/disk.img") != 0;
  mdadm_http_destroy(http);

  /* Whoever links the member must get the array with it. */
  const mdadm_array_options no_members = MDADM_ARRAY_OPTIONS_INIT;
  mdadm_array* array;
  return wrong_name || mdadm_array_open(&no_members, &array, NULL) != MDADM_ARRAY_ERROR_ARGUMENT;
}
