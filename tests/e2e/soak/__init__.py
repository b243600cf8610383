"""A seeded soak of the proxy against real nginx, judged by an oracle. See docs/design/soak.md."""
