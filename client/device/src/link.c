#include "link.h"

#include <errno.h>
#include <openssl/err.h>
#include <openssl/x509.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { MAX_MESSAGE_BYTES = 1 << 20, MAX_DOWNLOAD_BYTES = 1 << 27, CHUNK_BYTES = 4096 };

static const char PROTOCOL[] = "farspeak.v1";

static void go_down(fs_link *link, const char *problem) {
  if (link->state != FS_DOWN && !link->is_untrusted && !link->is_stranger)
    snprintf(link->problem, sizeof link->problem, "%s", problem);
  link->state = FS_DOWN;
  link->socket = NULL;
}

static int add_token(fs_link *link, struct lws *wsi, unsigned char **at, size_t room) {
  char value[512];
  if (!link->token) return 0;
  const int size = snprintf(value, sizeof value, "Bearer %s", link->token);
  return size >= (int)sizeof value ||
         lws_add_http_header_by_name(wsi, (const unsigned char *)"Authorization:",
                                     (unsigned char *)value, size, at, *at + room);
}

static void distrust(fs_link *link, X509_STORE_CTX *check) {
  link->is_untrusted = 1;
  snprintf(link->problem, sizeof link->problem, "the server's certificate is not trusted (%s)",
           X509_verify_cert_error_string(X509_STORE_CTX_get_error(check)));
}

static void name_stranger(fs_link *link, const char *sign) {
  link->is_stranger = 1;
  snprintf(link->problem, sizeof link->problem,
           "not the web gateway (%s); give the port of farspeak serve --web", sign);
}

/* libwebsockets reports a peer that speaks no TLS just as it does a cut. */
static void watch_handshake(const SSL *tls, int where, int result) {
  fs_link *link = SSL_CTX_get_app_data(SSL_get_SSL_CTX(tls));
  if (!(where & SSL_CB_EXIT) || result > 0 || link->state != FS_CONNECTING) return;
  const int reason = ERR_GET_REASON(ERR_peek_error());
  if (reason == SSL_R_WRONG_VERSION_NUMBER || reason == SSL_R_PACKET_LENGTH_TOO_LONG)
    name_stranger(link, "it does not speak TLS");
  if (reason == SSL_R_TLSV1_ALERT_NO_APPLICATION_PROTOCOL)
    name_stranger(link, "it does not speak HTTP/1.1");
}

/* A proxy answers 429 or 5xx while the gateway behind it is full or starting. */
static int is_lasting_refusal(unsigned http_status) {
  return http_status >= 200 && http_status < 500 && http_status != 429;
}

static int on_socket_event(fs_link *link, enum lws_callback_reasons event, void *in, size_t size) {
  fs_buffer *out = &link->outgoing;
  switch (event) {
    case LWS_CALLBACK_CLIENT_ESTABLISHED:
      link->state = FS_UP;
      return 0;
    case LWS_CALLBACK_CLIENT_RECEIVE:
      if (link->incoming.size + size > MAX_MESSAGE_BYTES) return -1;
      if (!fs_buffer_append(&link->incoming, in, size)) return -1;
      if (lws_is_final_fragment(link->socket)) {
        link->on_message(link->context, link->incoming.data, link->incoming.size);
        link->incoming.size = 0;
      }
      return 0;
    case LWS_CALLBACK_CLIENT_WRITEABLE:
      if (out->size <= LWS_PRE) return 0;
      size = out->size - LWS_PRE;
      out->size = 0;
      return lws_write(link->socket, out->data + LWS_PRE, size, LWS_WRITE_BINARY) < 0 ? -1 : 0;
    case LWS_CALLBACK_CLIENT_CONNECTION_ERROR:
      if (is_lasting_refusal(lws_http_client_http_response(link->socket)))
        name_stranger(link, "it is another web server");
      /* fall through */
    case LWS_CALLBACK_CLIENT_CLOSED:
    case LWS_CALLBACK_WSI_DESTROY:
      go_down(link, link->state == FS_UP ? "the connection was lost" : "no web gateway answers");
      return 0;
    default:
      return 0;
  }
}

static int on_download_event(fs_link *link, enum lws_callback_reasons event, void *in,
                             size_t size) {
  char chunk[LWS_PRE + CHUNK_BYTES], *start = chunk + LWS_PRE;
  int room = CHUNK_BYTES;
  switch (event) {
    case LWS_CALLBACK_ESTABLISHED_CLIENT_HTTP:
      link->download_status = lws_http_client_http_response(link->downloader);
      return 0;
    case LWS_CALLBACK_RECEIVE_CLIENT_HTTP: /* reading brings the next event */
      return lws_http_client_read(link->downloader, &start, &room) < 0 ? -1 : 0;
    case LWS_CALLBACK_RECEIVE_CLIENT_HTTP_READ:
      if (link->download.size + size > MAX_DOWNLOAD_BYTES) return -1;
      return fs_buffer_append(&link->download, in, size) ? 0 : -1;
    case LWS_CALLBACK_CLIENT_CONNECTION_ERROR:
    case LWS_CALLBACK_CLOSED_CLIENT_HTTP:
    case LWS_CALLBACK_WSI_DESTROY:
      link->download_status = 0;
      /* fall through */
    case LWS_CALLBACK_COMPLETED_CLIENT_HTTP:
      link->is_downloading = 0;
      link->downloader = NULL;
      return 0;
    default:
      return 0;
  }
}

static int on_event(struct lws *wsi, enum lws_callback_reasons event, void *user, void *in,
                    size_t size) {
  if (!wsi) return 0;
  fs_link *link = lws_context_user(lws_get_context(wsi));
  if (event == LWS_CALLBACK_OPENSSL_LOAD_EXTRA_CLIENT_VERIFY_CERTS) {
    SSL_CTX_set_app_data(user, link);
    SSL_CTX_set_info_callback(user, watch_handshake);
    return 0;
  }
  if (event == LWS_CALLBACK_CLIENT_APPEND_HANDSHAKE_HEADER) return add_token(link, wsi, in, size);
  if (event == LWS_CALLBACK_OPENSSL_PERFORM_SERVER_CERT_VERIFICATION) {
    const int is_verified = size != 0;
    if (!is_verified) distrust(link, user);
    return !is_verified;
  }
  if (wsi == link->socket) return on_socket_event(link, event, in, size);
  return wsi == link->downloader ? on_download_event(link, event, in, size) : 0;
}

static int split_address(fs_link *link, const char *address) {
  const char *colon = address ? strrchr(address, ':') : NULL;
  if (!colon || colon == address || colon - address >= (long)sizeof link->host) return 0;
  char *end;
  const long port = strtol(colon + 1, &end, 10);
  memcpy(link->host, address, (size_t)(colon - address));
  link->port = (int)port;
  return !*end && port > 0 && port < 65536 && !strpbrk(link->host, ":/");
}

static int refuse(fs_link *link, const char *what, const char *why) {
  snprintf(link->problem, sizeof link->problem, "%.80s: %s", what, why);
  return 0;
}

int fs_link_init(fs_link *link, const farspeak_config *config) {
  static const struct lws_protocols protocols[] = {
      {.name = PROTOCOL, .callback = on_event, .rx_buffer_size = CHUNK_BYTES}, {0}};
  if (!split_address(link, config->server))
    return refuse(link, "the server's address", "give HOST:PORT, with a name or an IPv4 address");
  for (const char *at = link->token = config->token; at && *at; at++)
    if (*at <= ' ' || *at > '~') return refuse(link, "the token", "only printable ASCII fits");
  FILE *authority = config->ca_file ? fopen(config->ca_file, "rb") : NULL;
  if (config->ca_file && !authority) return refuse(link, config->ca_file, strerror(errno));
  if (authority) fclose(authority);

  lws_set_log_level(0, NULL);
  const struct lws_context_creation_info settings = {
      .options = LWS_SERVER_OPTION_DO_SSL_GLOBAL_INIT,
      .port = CONTEXT_PORT_NO_LISTEN,
      .protocols = protocols,
      .client_ssl_ca_filepath = config->ca_file,
      .http_proxy_address = "", /* the server is on the LAN, whatever $http_proxy says */
      .fd_limit_per_thread = 16,
      .user = link,
  };
  link->lws = lws_create_context(&settings);
  return link->lws || refuse(link, "TLS", "cannot be set up; is the certificate a PEM file?");
}

void fs_link_free(fs_link *link) {
  if (link->lws) {
    lws_sul_cancel(&link->alarm);
    lws_context_destroy(link->lws);
  }
  fs_buffer_free(&link->incoming);
  fs_buffer_free(&link->outgoing);
  fs_buffer_free(&link->download);
}

/* With no method, it asks for a WebSocket. */
static int request(fs_link *link, const char *method, const char *path, struct lws **wsi) {
  const struct lws_client_connect_info settings = {
      .context = link->lws,
      .address = link->host,
      .host = link->host,
      .port = link->port,
      .ssl_connection = LCCSCF_USE_SSL | LCCSCF_HTTP_NO_FOLLOW_REDIRECT,
      .alpn = "http/1.1",
      .method = method,
      .path = path,
      .protocol = PROTOCOL,
      .pwsi = wsi,
  };
  return lws_client_connect_via_info(&settings) != NULL;
}

void fs_link_connect(fs_link *link) {
  link->state = FS_CONNECTING;
  link->is_stranger = 0;
  link->incoming.size = link->outgoing.size = 0;
  if (!request(link, NULL, "/v1/session", &link->socket)) go_down(link, "no web gateway answers");
}

void fs_link_drop(fs_link *link, const char *problem) {
  if (link->socket) lws_set_timeout(link->socket, PENDING_TIMEOUT_USER_OK, LWS_TO_KILL_ASYNC);
  go_down(link, problem);
}

fs_buffer *fs_link_next_message(fs_link *link) {
  static const uint8_t header_room[LWS_PRE];
  if (link->state != FS_UP || link->outgoing.size > LWS_PRE) return NULL;
  link->outgoing.size = 0;
  return fs_buffer_append(&link->outgoing, header_room, LWS_PRE) ? &link->outgoing : NULL;
}

void fs_link_download(fs_link *link, const char *path) {
  link->download.size = link->download_status = 0;
  link->is_downloading = 1;
  if (!request(link, "GET", path, &link->downloader)) link->is_downloading = 0;
}

static void wake(lws_sorted_usec_list_t *alarm) {
  lws_cancel_service(lws_container_of(alarm, fs_link, alarm)->lws);
}

void fs_link_serve(fs_link *link, unsigned timeout_ms) {
  if (link->state == FS_UP && link->outgoing.size > LWS_PRE) lws_callback_on_writable(link->socket);
  /* libwebsockets takes no timeout: it waits for an event, unless the number is negative. */
  if (timeout_ms) lws_sul_schedule(link->lws, 0, &link->alarm, wake, timeout_ms * LWS_US_PER_MS);
  lws_service(link->lws, timeout_ms ? 0 : -1);
}
