"""How far a purge, a write and a refusal must reach. A scope is any name for a set of copies."""

from soak.content import USERS, without_query

KNOWN_WRITES = ["PUT", "PATCH", "DELETE"]


def of_read(call):
    """Those that hold its copy. A purge's scope is the URL itself."""
    url = call.expected.url
    return [url, pages(url) if call.method in ["GET", "HEAD"] else answers(call)]


def of_write(call):
    """Those that it outdates. A plain POST may be a question, so it leaves kept answers alone."""
    scopes = [pages(call.expected.url)]
    if call.method in KNOWN_WRITES:
        scopes.append(answers(call))
    if call.cart:
        scopes.append(pages(call.cart))
    return scopes


def of_refusal(call):
    return "refused", call.expected.url, call.expected.caller


def pages(url):
    return "pages", without_query(url)


def answers(call):
    """To one caller's POSTs and QUERYs."""
    return "answers", without_query(call.expected.url), *map(call.headers.get, USERS)
