"""What a caller or a phone does in several calls, each of which depends on the one before."""

from soak.content import KINDS, OUTAGE, Stamp, digest, revocation_of, without_scheme
from soak.oracle import Call

CARTS = [name for name in KINDS if name.startswith("cart")]
REVOCABLE = [name for name in KINDS if name.startswith("revocable")]
TOKENS_REMEMBERED = 6


class Errands:
    """A part of Caller. No other caller has its carts or its tokens."""

    def plan_visit(self, url, user, headers=(), **options):
        """Only harmless headers may vary, so that each visit is by the same caller."""
        headers = {KINDS[url.split("/")[3]].owner: user, **dict(headers)}
        if self.dice.random() < 0.3:
            headers["Accept-Encoding"] = "gzip"
        expected = Stamp("GET", without_scheme(url), digest(b""), user, 0)
        return self.bind(Call(next(self.ids), "GET", url, headers, expected, **options))

    def shop(self):
        """The write is to another path than the page's, and its reply names no other."""
        url = f"{self.dice.choice(self.stage.origins)}/{self.dice.choice(CARTS)}/{self.number}"
        cookie, call_id = f"sid=shopper-{self.number}", next(self.ids)
        self.make(self.plan_visit(url, cookie))
        self.wander()
        expected = Stamp("POST", without_scheme(url) + "/add", digest(b""), call_id, 0)
        self.make(Call(call_id, "POST", url + "/add", {"Cookie": cookie}, expected,
                       cart=without_scheme(url)))
        self.make(self.plan_visit(url, cookie))

    def lose_token(self):
        url = f"{self.dice.choice(self.stage.origins)}/{self.dice.choice(REVOCABLE)}/0"
        token, cache_for = f"Bearer {next(self.ids)}", self.dice.choice([None] * 3 + [600])
        self.make(self.plan_visit(url, token, cache_for=cache_for))
        self.wander()
        self.edit(revocation_of(token))
        self.make(self.plan_visit(url, token, {"Cache-Control": "no-cache"}, cache_for=cache_for,
                                  revoked=True))
        self.lost_tokens = [(url, token, cache_for), *self.lost_tokens][:TOKENS_REMEMBERED]
        self.make(self.plan_lost_token(self.lost_tokens[0]))

    def try_lost_token(self):
        if self.lost_tokens:
            self.make(self.plan_lost_token(self.dice.choice(self.lost_tokens)))

    def plan_lost_token(self, lost):
        """Half of the time the origin fails, which is when a stale copy would stand in."""
        url, token, cache_for = lost
        return self.plan_visit(url, token, self.dice.choice([[], [OUTAGE]]), cache_for=cache_for,
                               revoked=True)
