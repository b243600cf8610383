"""A seeded day of one user of a feed app, as a list of steps that every contestant plays."""

import base64
import random

DAY_SECONDS = 16 * 3600
TOKEN_SECONDS = 3600
POSTS_ON_A_SCREEN, AUTHORS = 5, 30
SECONDS_BETWEEN_POSTS = 600
# Of each ten visits, one has a tunnel and two a flaky link.
LINKS = ["tunnel", "flaky", "flaky"] + ["working"] * 7


class Day:
    """Its steps are tuples of the name of a method of Player, and the arguments."""

    def __init__(self, seed, visits):
        self.dice = random.Random(seed)
        self.steps = []
        self.newest_post, self.token_from = 40, -TOKEN_SECONDS
        links = self.dice.sample(LINKS, len(LINKS)) * visits
        previous = 0
        for start, link in zip(self.starts(visits), ["working", *links]):
            self.sleep(previous, start)
            self.visit(link)
            previous = start

    def starts(self, visits):
        """A third of the visits come a few minutes after another."""
        starts = [0]
        while len(starts) < visits:
            is_soon = self.dice.random() < 1 / 3
            gap = self.dice.uniform(0, 200 if is_soon else 3 * DAY_SECONDS / visits)
            starts.append(starts[-1] + 180 + gap)
        return starts

    def add(self, *step):
        self.steps.append(step)

    def sleep(self, previous, start):
        self.add("sleep_until", start, self.dice.random() < 0.25)
        for _ in range(int((start - previous) / SECONDS_BETWEEN_POSTS + self.dice.random())):
            self.publish()
        for _ in range(min(int((start - previous) / 60), 30)):
            self.like_as_another()
        if start - self.token_from >= TOKEN_SECONDS:
            self.token_from = start
            self.add("take_token", base64.urlsafe_b64encode(self.dice.randbytes(450)).decode())

    def publish(self):
        self.newest_post += 1
        self.add("change_at_origin", "/api/feed")

    def like_as_another(self):
        self.add("write_as_another", f"/api/posts/{self.newest_post - self.dice.randrange(20)}")

    def visit(self, link):
        self.add("set_link", "flaky" if link == "flaky" else "working")
        self.add("read", ["/api/config", "/api/me", "/api/feed"])
        screens = self.dice.randint(2, 4)
        for screen in range(screens):
            is_in_tunnel = link == "tunnel" and screen == 1
            if is_in_tunnel:
                self.add("set_link", "silent")
            first = self.newest_post - screen * POSTS_ON_A_SCREEN
            self.look_at(range(first, first - POSTS_ON_A_SCREEN, -1))
            if is_in_tunnel:
                self.add("leave_tunnel")

    def look_at(self, posts):
        self.add("read", [*(f"/images/{post}" for post in posts),
                          *(f"/avatars/{post * 7 % AUTHORS}" for post in posts)])
        opened = f"/api/posts/{self.dice.choice(posts)}"
        self.think()
        self.add("read", [opened])
        self.think()
        if self.dice.random() < 0.25:
            self.add("write", opened)
        if self.dice.random() < 0.5:
            self.add("read", [opened])
        if self.dice.random() < 0.4:
            self.add("read", ["/api/feed"])

    def think(self):
        """Meanwhile the world goes on."""
        seconds = self.dice.uniform(1, 9)
        for _ in range(int(seconds)):
            self.like_as_another()
        if self.dice.random() < seconds / SECONDS_BETWEEN_POSTS:
            self.publish()
        self.add("think", seconds)
