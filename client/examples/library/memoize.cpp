// Uses the byte-bounded cache on its own, with no proxy.

#include <larder/cache/cache.h>

#include <iostream>

int main() {
  larder::Cache<std::string> cache({.capacity = 1'000'000, .policy = "auto"});
  const auto page = std::make_shared<const std::string>("a page that was slow to make");
  cache.put("/home", page, {.size = page->size()});
  if (const auto found = cache.get("/home")) {
    std::cout << *found << '\n';
  }
}
