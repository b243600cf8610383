"""Redis as providers and Sentinel run it: behind TLS, and with a master that changes."""

import harness
import stores
import tiers

OTHERS = tiers.paths(20)


class Tls(tiers.TestCase):
    def start_with_tls(self, name="localhost"):
        self.certificate, key = self.make_certificate(name)
        port = harness.free_port()
        self.redis = self.start_redis("--tls-port", port, "--tls-cert-file", self.certificate,
                                      "--tls-key-file", key, "--tls-auth-clients", "no")
        return f"rediss://:{stores.PASSWORD}@localhost:{port}"

    def assert_refused(self, words, *flags):
        proxy = self.start_proxy(*flags)
        self.assertEqual(self.read(proxy, "/a"), "v0")
        proxy.wait_for(f"({words})")
        self.wait_until_down(proxy)
        self.assertEqual(self.redis.cli("KEYS", "*"), "")

    def test_proxies_share_and_purge_through_it(self):
        url, large = self.start_with_tls(), "/a?size=9000000"
        first, second = [self.start_proxy("--redis", url, "--ca-file", self.certificate)
                         for _ in range(2)]
        self.store(first, large)
        self.assertEqual(self.held(second, large), "v0")
        self.write(first, large)
        harness.eventually(lambda: self.held(second, large) is None)

    def test_an_unknown_authority_is_refused(self):
        self.assert_refused("--ca-file", "--redis", self.start_with_tls())

    def test_a_certificate_for_another_name_is_refused(self):
        url = self.start_with_tls("another.test")
        self.assert_refused("not for", "--redis", url, "--ca-file", self.certificate)

    def test_the_wrong_scheme_is_named(self):
        url = self.start_with_tls()
        self.assert_refused("rediss://", "--redis", url.replace("rediss:", "redis:"))
        self.assert_refused("redis://", "--redis", self.redis.url.replace("redis:", "rediss:"))


class Failover(tiers.TestCase):
    def setUp(self):
        super().setUp()
        self.master, self.replica = self.start_redis(), self.start_redis()
        self.replica.follow(self.master)
        self.first, self.second = self.join(), self.join()
        self.store(self.first, "/a", *OTHERS)
        self.wait_until_up(self.second)
        self.master.wait_for_replica()

    def join(self):
        return self.start_proxy("--redis", self.replica.url, "--redis", self.master.url)

    def lose_the_master(self):
        self.master.kill()
        self.wait_until_down(self.first, self.second)
        self.replica.cli("REPLICAOF", "NO", "ONE")
        self.wait_until_up(self.first, self.second)

    def test_a_replica_that_had_everything_takes_over_at_no_cost(self):
        self.edit_and_purge(self.second, "/a")
        self.master.wait_for_replica()
        self.lose_the_master()
        self.store(self.second, "/afterwards")
        newcomer = self.join()
        self.assertEqual(self.count_held(newcomer, ["/afterwards", *OTHERS]), 1 + len(OTHERS))
        self.assertEqual(self.read(newcomer, "/a"), "v1")

    def test_a_replica_that_missed_a_purge_does_not_undo_it(self):
        self.replica.cli("REPLICAOF", "127.0.0.1", harness.free_port())
        self.edit_and_purge(self.second, "/a")
        self.lose_the_master()
        newcomer = self.join()
        self.assertEqual(self.read(newcomer, "/a"), "v1")
        self.assertEqual(self.count_held(newcomer, OTHERS), len(OTHERS))

    def test_purges_between_a_promotion_and_the_demotion_cost_only_their_urls(self):
        # Sentinel leaves both as masters for some seconds.
        self.replica.cli("REPLICAOF", "NO", "ONE")
        self.edit_and_purge(self.second, "/a")
        self.master.follow(self.replica)
        self.wait_until_down(self.first)
        self.wait_until_up(self.first, self.second)
        self.assertEqual(self.count_held(self.join(), ["/a", *OTHERS]), len(OTHERS))

    def test_purges_do_not_need_the_replica(self):
        with self.replica.paused():
            # Several, since the nodes take turns at some questions.
            for path in OTHERS[-4:]:
                self.edit_and_purge(self.second, path, prefix=self.url(path))
                self.assertEqual(self.read(self.second, path), "v1")

    def test_a_planned_switch_is_followed(self):
        self.master.cli("FAILOVER")
        harness.eventually(lambda: self.replica.info("role") == "master")
        harness.eventually(lambda: self.master.info("master_failover_state") == "no-failover")
        harness.eventually(lambda: self.count_held(self.second, OTHERS) == len(OTHERS))
        self.wait_until_up(self.first)
        self.store(self.first, "/afterwards")
        self.assertEqual(self.held(self.second, "/afterwards"), "v0")

    def test_a_former_master_that_returns_is_passed_over(self):
        self.master.cli("SAVE")
        self.lose_the_master()
        self.edit_and_purge(self.second, "/a")
        self.master.start()
        newcomer = self.start_proxy("--redis", self.master.url, "--redis", self.replica.url)
        self.assertEqual(self.count_held(newcomer, ["/a", *OTHERS]), len(OTHERS))


class Sentinel(tiers.TestCase):
    def test_its_address_gets_a_message_that_says_what_to_name(self):
        port, settings = harness.free_port(), self.folder / "sentinel.conf"
        settings.write_text(f"bind 127.0.0.1\nport {port}\n")
        self.start(stores.REDIS_SERVER, settings, "--sentinel")
        harness.eventually(lambda: harness.is_listening(port))
        for url in [f"redis://127.0.0.1:{port}", f"redis://:password@127.0.0.1:{port}/1"]:
            proxy = self.start_proxy("--redis", url)
            proxy.wait_for("(Sentinel.*master and its replicas)")
            self.assertEqual(self.read(proxy, "/a"), "v0")
