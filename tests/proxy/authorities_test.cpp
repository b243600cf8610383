#include "larder/io/authorities.h"

#include <gtest/gtest.h>
#include <openssl/ssl.h>
#include <openssl/x509v3.h>

#include <atomic>
#include <thread>

#include "larder/base/files.h"
#include "larder/proxy/serve/authority.h"
#include "larder/tests/support/helpers.h"

namespace larder::test {
namespace {

// As two handshakes do. ThreadSanitizer fails this if the first use still writes.
TEST(Authorities, ThreadsOnlyReadTheCertificates) {
  const ScratchFolder folder;
  write_file(folder.path() + "/ca.pem", proxy::Authority().pem());
  const std::unique_ptr<SSL_CTX, void (*)(SSL_CTX*)> context(SSL_CTX_new(TLS_client_method()),
                                                             SSL_CTX_free);
  io::Authorities(folder.path() + "/ca.pem").install_in(context.get());
  const auto* objects = X509_STORE_get0_objects(SSL_CTX_get_cert_store(context.get()));
  const auto count_key_ids = [&] {
    int count = 0;
    for (int i = 0; i < sk_X509_OBJECT_num(objects); ++i) {
      const ASN1_OCTET_STRING* id =
          X509_get0_subject_key_id(X509_OBJECT_get0_X509(sk_X509_OBJECT_value(objects, i)));
      count += id != nullptr && ASN1_OCTET_STRING_cmp(id, id) == 0 ? 1 : 0;
    }
    return count;
  };
  std::atomic<int> counted = -1;  // Relaxed, so that it orders nothing.
  const std::jthread first([&] { counted.store(count_key_ids(), std::memory_order_relaxed); });
  while (counted.load(std::memory_order_relaxed) < 0) {
    std::this_thread::yield();
  }
  EXPECT_GT(count_key_ids(), 0);
}

}  // namespace
}  // namespace larder::test
