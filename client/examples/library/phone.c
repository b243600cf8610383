/* An app's view of the cache on the device: open, get, forward events.
 *
 *   build/phone 127.0.0.1:9090 cache-folder https://example.com/
 */

#include <larder/client/larder.h>
#include <stdio.h>

static larder_code show(larder_client* client, const char* url) {
  larder_response* response = NULL;
  const larder_code code = larder_get(client, url, &response);
  if (code == LARDER_OK) {
    size_t size = 0;
    larder_response_body(response, &size);
    printf("%zu bytes%s\n", size,
           larder_response_outcome(response) == LARDER_STALE ? ", stale" : "");
    larder_response_free(response);
  }
  return code;
}

int main(int argc, char** argv) {
  if (argc != 4) {
    fputs("usage: phone HOST:PORT FOLDER URL\n", stderr);
    return 2;
  }
  larder_client* client = NULL;
  larder_code code = larder_open(argv[1], argv[2], 8 << 20, 64 << 20, NULL, &client);
  if (code == LARDER_OK) {
    code = show(client, argv[3]);
  }
  if (code == LARDER_OK) {
    larder_notify(client, LARDER_WENT_OFFLINE);
    code = show(client, argv[3]);
    larder_notify(client, LARDER_SUSPEND);
  }
  if (code != LARDER_OK) {
    fprintf(stderr, "%s\n", larder_last_error());
  }
  larder_close(client);
  return code == LARDER_OK ? 0 : 1;
}
