// A module for glibc's name service that, as Avahi's does, knows a name that DNS does not.
#include <netdb.h>
#include <nss.h>
#include <string.h>

enum nss_status _nss_local_gethostbyname2_r(const char *name, int family, struct hostent *host,
                                            char *buffer, size_t size, int *error,
                                            int *host_error) {
  static char loopback[] = {127, 0, 0, 1}, *addresses[] = {loopback, NULL}, *aliases[] = {NULL};
  if (family != AF_INET || strcmp(name, "box.local") != 0) {
    *host_error = HOST_NOT_FOUND;
    return NSS_STATUS_NOTFOUND;
  }
  *host = (struct hostent){"box.local", aliases, AF_INET, sizeof loopback, addresses};
  return NSS_STATUS_SUCCESS;
}
