#include "larder/benchmarks/tls.h"

#include <openssl/pem.h>
#include <openssl/ssl.h>
#include <openssl/x509v3.h>
#include <poll.h>

#include <array>
#include <stdexcept>

#include "larder/workloads/live/scratch_folder.h"

namespace larder::race {
namespace {

template <class T>
using Owned = std::unique_ptr<T, void (*)(T*)>;

void require(bool succeeded, const char* what) {
  if (!succeeded) {
    throw std::runtime_error(std::string("TLS: cannot ") + what);
  }
}

Owned<X509> self_signed(EVP_PKEY* key) {
  constexpr long kDay = 86'400;
  Owned<X509> certificate(X509_new(), X509_free);
  X509* made = certificate.get();
  X509_set_version(made, X509_VERSION_3);
  X509_gmtime_adj(X509_getm_notBefore(made), -kDay);
  X509_gmtime_adj(X509_getm_notAfter(made), kDay);
  X509_set_pubkey(made, key);
  X509_NAME* name = X509_get_subject_name(made);
  X509_NAME_add_entry_by_txt(name, "CN", MBSTRING_ASC,
                             reinterpret_cast<const unsigned char*>("race"), -1, -1, 0);
  X509_set_issuer_name(made, name);
  const Owned<X509_EXTENSION> names(
      X509V3_EXT_conf_nid(nullptr, nullptr, NID_subject_alt_name, "IP:127.0.0.1,DNS:race"),
      X509_EXTENSION_free);
  X509_add_ext(made, names.get(), -1);
  require(X509_sign(made, key, EVP_sha256()) > 0, "sign a certificate");
  return certificate;
}

Identity make_identity(const workloads::ScratchFolder& folder) {
  const Owned<EVP_PKEY> key(EVP_PKEY_Q_keygen(nullptr, nullptr, "EC", "P-256"), EVP_PKEY_free);
  require(key != nullptr, "make a key");
  Identity made{folder.path() + "/certificate.pem", folder.path() + "/key.pem"};
  const Owned<BIO> certificate_file(BIO_new_file(made.certificate_file.c_str(), "w"), BIO_free_all);
  const Owned<BIO> key_file(BIO_new_file(made.key_file.c_str(), "w"), BIO_free_all);
  require(PEM_write_bio_X509(certificate_file.get(), self_signed(key.get()).get()) == 1,
          "write a certificate");
  require(PEM_write_bio_PrivateKey(key_file.get(), key.get(), nullptr, nullptr, 0, nullptr,
                                   nullptr) == 1,
          "write a key");
  return made;
}

SSL_CTX* client_context() {
  static const Owned<SSL_CTX> context(SSL_CTX_new(TLS_client_method()), SSL_CTX_free);
  SSL_CTX_set_min_proto_version(context.get(), TLS1_3_VERSION);
  return context.get();
}

}  // namespace

const Identity& identity() {
  static const workloads::ScratchFolder folder;
  static const Identity made = make_identity(folder);
  return made;
}

TlsSession::TlsSession(int socket) : session_(SSL_new(client_context()), SSL_free) {
  constexpr int kPatienceMs = 30'000;
  SSL* session = session_.get();
  SSL_set_fd(session, socket);
  while (SSL_connect(session) != 1) {
    pollfd readable{socket, POLLIN, 0};
    require(SSL_want_read(session) && ::poll(&readable, 1, kPatienceMs) == 1, "shake hands");
  }
  SSL_set_bio(session, BIO_new(BIO_s_mem()), BIO_new(BIO_s_mem()));
}

void TlsSession::seal(std::string& text) {
  SSL* session = session_.get();
  require(SSL_write(session, text.data(), static_cast<int>(text.size())) > 0, "write");
  text.resize(BIO_ctrl_pending(SSL_get_wbio(session)));
  BIO_read(SSL_get_wbio(session), text.data(), static_cast<int>(text.size()));
}

std::string_view TlsSession::open(std::string_view bytes) {
  SSL* session = session_.get();
  BIO* input = SSL_get_rbio(session);
  BIO_write(input, bytes.data(), static_cast<int>(bytes.size()));
  opened_.clear();
  std::array<char, 4096> piece{};
  while (BIO_ctrl_pending(input) > 0 || SSL_pending(session) > 0) {
    size_t count = 0;
    const bool has_text = SSL_read_ex(session, piece.data(), piece.size(), &count) == 1;
    require(has_text || SSL_want_read(session), "read");
    opened_.append(piece.data(), count);
  }
  return opened_;
}

}  // namespace larder::race
