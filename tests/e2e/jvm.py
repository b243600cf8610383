"""Compiles and runs Java against the OkHttp interceptor, with Debian's jars."""

from pathlib import Path

from harness import BUILD, run

LIBRARIES = BUILD / "lib"
JAR = LIBRARIES / "larder-okhttp.jar"


def class_path(*more):
    """Each of `more` is a path, or the name of one of Debian's jars."""
    parts = [JAR, "okhttp", "okio", *more]
    return ":".join(str(part) if isinstance(part, Path) else f"/usr/share/java/{part}.jar"
                    for part in parts)


def compile_java(sources, folder, *jars):
    run("javac", "-Xlint:all,-path,-classfile", "-Werror", "-cp", class_path(*jars), "-d", folder,
        *sources)


def java(folder, *jars):
    """The start of a command."""
    return ["java", "-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC",
            f"-Djava.library.path={LIBRARIES}", "-cp", class_path(folder, *jars)]


def trusting(certificate):
    """Flags for java."""
    store = certificate.with_suffix(".p12")
    run("keytool", "-importcert", "-noprompt", "-file", certificate, "-keystore", store,
        "-storepass", "public")
    return [f"-Djavax.net.ssl.trustStore={store}", "-Djavax.net.ssl.trustStorePassword=public"]
