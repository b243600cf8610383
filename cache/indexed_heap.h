#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

namespace larder {

/// Returns a vector's memory once it is mostly unused, so that tables follow the number of entries
/// down as well as up.
template <class T>
void shrink_if_sparse(std::vector<T>& items) {
  if (items.capacity() > 64 && items.size() < items.capacity() / 4) {
    items.shrink_to_fit();
  }
}

/// A min-heap of nodes that know their position in it, so that any of them can be moved or removed
/// in O(log n). It owns none of them. Not thread-safe.
template <class Node, auto kRank, uint32_t Node::*kPosition>
class IndexedHeap {
 public:
  bool empty() const { return nodes_.empty(); }
  size_t size() const { return nodes_.size(); }
  Node& top() const { return *nodes_.front(); }

  void push(Node& node) {
    node.*kPosition = static_cast<uint32_t>(nodes_.size());
    nodes_.push_back(&node);
    update(node);
  }

  void remove(Node& node) {
    Node& last = *nodes_.back();
    nodes_.pop_back();
    if (&last != &node) {
      place(last, node.*kPosition);
      update(last);
    }
    shrink_if_sparse(nodes_);
  }

  /// Restores the order after the node's rank changed.
  void update(Node& node) {
    size_t position = node.*kPosition;
    while (position > 0 && node.*kRank < nodes_[(position - 1) / 2]->*kRank) {
      place(*nodes_[(position - 1) / 2], position);
      position = (position - 1) / 2;
    }
    for (size_t child = 2 * position + 1; child < nodes_.size(); child = 2 * position + 1) {
      if (child + 1 < nodes_.size() && nodes_[child + 1]->*kRank < nodes_[child]->*kRank) {
        ++child;
      }
      if (!(nodes_[child]->*kRank < node.*kRank)) {
        break;
      }
      place(*nodes_[child], position);
      position = child;
    }
    place(node, position);
  }

 private:
  void place(Node& node, size_t position) {
    nodes_[position] = &node;
    node.*kPosition = static_cast<uint32_t>(position);
  }

  std::vector<Node*> nodes_;
};

}  // namespace larder
