"""The OkHttp interceptor on the JVM, against the real proxy."""

import re
import sys
import unittest

import harness
import jvm
import origins
from harness import BIN, ROOT, run

# Android's API 21 has these, with all the members that Java 7 gave them.
IN_ANDROID = {
    "java.io": "Closeable File IOException InterruptedIOException",
    "java.lang": "Boolean CharSequence Class Enum IllegalArgumentException Integer "
                 "InterruptedException Long Math NullPointerException "
                 "Object ReflectiveOperationException Runnable String StringBuilder System Thread "
                 "Throwable",
    "java.lang.reflect": "Method",
    "java.net": "ProtocolException SocketTimeoutException",
    "java.nio.charset": "Charset",
    "java.util": "Arrays Collections HashMap Iterator List Locale Map Map$Entry Set",
    "java.util.concurrent": "ConcurrentHashMap ExecutorService Executors ThreadFactory TimeUnit",
    "java.util.concurrent.atomic": "AtomicBoolean",
    "java.util.concurrent.locks": "Lock ReadWriteLock ReentrantReadWriteLock",
    "java.util.regex": "Matcher Pattern",
}


@unittest.skipUnless(jvm.JAR.exists(), "the build is without -DLARDER_BUILD_JAVA=ON")
class Java(harness.TestCase):
    def test_the_interceptor(self):
        sources = sorted((ROOT / "tests/java").glob("*.java"))
        jars = ["junit4", "hamcrest"]
        jvm.compile_java(sources, self.folder, *jars)
        result = run(*jvm.java(self.folder, *jars), "-Xcheck:jni",
                     f"-Dlarder.proxy={BIN / 'larder-proxy'}",
                     f"-Dlarder.fixtures={ROOT / 'tests/fixtures'}", "org.junit.runner.JUnitCore",
                     *(source.stem for source in sources if source.stem.endswith("Test")),
                     check=False)
        output = (result.stdout + result.stderr).decode()
        self.assertRegex(output, r"OK \([1-9]\d+ tests\)")
        self.assertNotIn("WARNING", output)

    def test_the_kotlin_example_through_nginx_with_tls_and_http2(self):
        run("kotlinc", "-Werror", ROOT / "client/examples/kotlin/Get.kt", "-cp", jvm.class_path(),
            "-d", self.folder)
        certificate, key = self.make_certificate()
        proxy = self.start_proxy(*harness.WITH_DOOR)
        nginx = origins.Nginx(self.folder, certificate, key, proxy.door_port)
        self.addCleanup(nginx.kill)
        arguments = ["GetKt", nginx.http2, self.folder / "cache",
                     self.start_origin("--sizes", "100")]
        java = jvm.java(self.folder, "kotlin-stdlib")
        self.assertEqual(run(*java, *arguments).stdout, b"direct; no proxy: 100 bytes\n" * 2)
        # A connection that is left open would keep the JVM for over a minute.
        self.assertEqual(run(*java, *jvm.trusting(certificate), *arguments, timeout=50).stdout,
                         b"miss: 100 bytes\nhit; device: 100 bytes\n")
        self.assertEqual(nginx.requests(1)[0][0], "HTTP/2.0")

    def test_writes_outlast_the_end_of_an_http2_connection(self):
        jvm.compile_java([ROOT / "tests/drivers/FeedApp.java"], self.folder)
        certificate, key = self.make_certificate()
        proxy, arrived = self.start_proxy(*harness.WITH_DOOR), []
        app = origins.App(lambda request: (arrived.append(request.read_body()),
                                           request.send(200, {})))
        self.addCleanup(app.stop)
        nginx = origins.Nginx(self.folder, certificate, key, proxy.door_port,
                              "keepalive_requests 10;")
        self.addCleanup(nginx.kill)
        result = run(*jvm.java(self.folder), *jvm.trusting(certificate), "-Dapp.address=127.0.0.1",
                     "FeedApp", "larder", self.folder / "cache", nginx.http2,
                     input=f"POST token{f' {app.url}/' * 200}\n".encode())
        self.assertEqual((result.stdout.count(b"failed"), len(arrived)), (0, 200))

    def test_a_short_feed_day(self):
        table = run(sys.executable, "-B", "-m", "feed_day", "--seeds", 1, "--visits", 2,
                    "--haste", 100, cwd=ROOT / "tests/e2e").stdout.decode()
        for row in ["Reads", "Bytes down, kB", "Round trips", "Flash writes", "Flash bytes, kB"]:
            self.assertRegex(table, rf"\| {row}( \| [1-9][\d,]*){{3}} \|")
        for row in ["Down: images", "Down: JSON", "Down: headers", "Up: requests"]:
            self.assertRegex(table, rf"\| {row}( \| [1-9][\d,]*){{2}} \|")

    def test_it_uses_only_what_android_5_has(self):
        used = re.findall(r"-> (javax?\.\S+\.\S+)", run("jdeps", "-v", jvm.JAR).stdout.decode())
        allowed = {f"{package}.{name}" for package, names in IN_ANDROID.items()
                   for name in names.split()}
        self.assertEqual(set(used), allowed)
