#include "larder/io/authorities.h"

#include <openssl/err.h>
#include <openssl/ssl.h>
#include <openssl/x509v3.h>

#include "larder/base/error.h"
#include "larder/base/files.h"
#include "larder/base/text.h"

namespace larder::io {
namespace {

bool load_pem(const std::string& text, X509_STORE* store) {
  const std::unique_ptr<BIO, int (*)(BIO*)> input(
      BIO_new_mem_buf(text.data(), static_cast<int>(text.size())), BIO_free);
  STACK_OF(X509_INFO)* items = PEM_X509_INFO_read_bio(input.get(), nullptr, nullptr, nullptr);
  int count = 0;
  for (int i = 0; i < sk_X509_INFO_num(items); ++i) {
    X509* certificate = sk_X509_INFO_value(items, i)->x509;
    count += certificate != nullptr ? X509_STORE_add_cert(store, certificate) : 0;
  }
  sk_X509_INFO_pop_free(items, X509_INFO_free);
  return count > 0;
}

// OpenSSL does this at a certificate's first use. Done now, it leaves handshakes nothing to write.
void decode_extensions(X509_STORE* store) {
  const STACK_OF(X509_OBJECT)* objects = X509_STORE_get0_objects(store);
  for (int i = 0; i < sk_X509_OBJECT_num(objects); ++i) {
    if (X509* certificate = X509_OBJECT_get0_X509(sk_X509_OBJECT_value(objects, i))) {
      X509_check_purpose(certificate, -1, 0);
    }
  }
}

}  // namespace

Authorities::Authorities(const std::string& ca_file) : store_(X509_STORE_new(), X509_STORE_free) {
  if (!store_) {
    throw std::bad_alloc();
  }
  // As libcurl does: an intermediate or a server's own certificate may be what is trusted.
  X509_STORE_set_flags(store_.get(), X509_V_FLAG_TRUSTED_FIRST | X509_V_FLAG_PARTIAL_CHAIN);
  constexpr uint64_t kLongestFile = 16 << 20;
  added_ = ca_file.empty() ? "" : read_text_file(ca_file, kLongestFile);
  if (!ca_file.empty() && !load_pem(added_, store_.get())) {
    throw UsageError(concat({"--ca-file: ", quote(ca_file),
                             " has a damaged certificate, or none; give PEM certificates"}));
  }
  ERR_clear_error();
}

void Authorities::load_the_systems() const {
  const std::unique_ptr<CURL, void (*)(CURL*)> handle(curl_easy_init(), curl_easy_cleanup);
  char* bundle = nullptr;
  char* folder = nullptr;
  curl_easy_getinfo(handle.get(), CURLINFO_CAINFO, &bundle);
  curl_easy_getinfo(handle.get(), CURLINFO_CAPATH, &folder);
  const bool has_bundle = bundle != nullptr && X509_STORE_load_file(store_.get(), bundle) == 1;
  const bool has_folder = folder != nullptr && X509_STORE_load_path(store_.get(), folder) == 1;
  if (!has_bundle && !has_folder) {
    X509_STORE_set_default_paths(store_.get());
  }
  decode_extensions(store_.get());
  ERR_clear_error();
}

void Authorities::install_in(SSL_CTX* context) {
  std::call_once(has_the_systems_, [this] { load_the_systems(); });
  SSL_CTX_set1_cert_store(context, store_.get());
}

CURLcode Authorities::install_in(CURL* handle) {
  std::call_once(has_the_systems_, [this] { load_the_systems(); });
  const curl_ssl_ctx_callback on_context = [](CURL*, void* context, void* store) {
    auto* tls = static_cast<SSL_CTX*>(context);
    return SSL_CTX_set1_verify_cert_store(tls, store) == 1 ? CURLE_OK : CURLE_OUT_OF_MEMORY;
  };
  curl_easy_setopt(handle, CURLOPT_CAINFO, static_cast<const char*>(nullptr));
  curl_easy_setopt(handle, CURLOPT_CAPATH, static_cast<const char*>(nullptr));
  curl_easy_setopt(handle, CURLOPT_SSL_CTX_DATA, store_.get());
  return curl_easy_setopt(handle, CURLOPT_SSL_CTX_FUNCTION, on_context);
}

}  // namespace larder::io
