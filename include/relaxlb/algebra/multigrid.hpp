#pragma once

#include <memory>
#include <relaxlb/algebra/coarsen.hpp>
#include <relaxlb/algebra/connected_components.hpp>

namespace relaxlb::detail {

/// Solves a sparse system for the values at which each node loses a given amount. Every call is
/// collective.
///
/// It takes conjugate gradients, or conjugate residuals if the matrix is not symmetric, along the
/// directions that two steps of the next level give: the K-cycle of Notay and Vassilevski (2008).
/// Levels go on until no node has an entry, and those nodes are then the matrix's connected parts.
class Multigrid {
 public:
  /// Hears the largest change that a step has made, and returns whether to go on.
  using Listener = FunctionRef<bool(double change)>;
  using Adjust = FunctionRef<void(float* direction)>;

  /// Aggregates are paired in so many `rounds`.
  Multigrid(SparseMatrix matrix, int rounds, Scratch& scratch)
      : matrix_(std::move(matrix)), scratch_(scratch) {
    weigh_nodes();
    parents_ = {scratch, with_ghosts()};
    const double all = executor().comm().combined(size(), Combine::sum);
    const auto count_of = [&](const std::vector<Node>& firsts) {
      return executor().comm().combined(firsts.back(), Combine::sum);
    };
    std::vector<Node> firsts = aggregate(matrix_, rounds, worst, parents_.data());
    if (count_of(firsts) > 0.7 * all) firsts = aggregate(matrix_, rounds, 1e30F, parents_.data());
    const double left = count_of(firsts);
    if (left == 0) return;

    SparseMatrix coarse = coarsened(matrix_, firsts, parents_.data(), scratch);
    gathers_ = executor().comm().size() > 1 && (left < most_gathered || left > 0.7 * all);
    if (gathers_) {
      Node first = 0;
      coarse = gathered_matrix(coarse, first, scratch);
      for (Node& parent : parents_) parent += parent == no_node ? 0 : first;
    }
    coarse_steps_ = left < 0.4 * all ? 2 : 1;
    coarse_ = std::make_unique<Multigrid>(std::move(coarse), rounds, scratch);
    coarse_losses_ = {scratch, coarse_->size()};
    coarse_values_ = {scratch, coarse_->size()};
  }

  const SparseMatrix& matrix() const { return matrix_; }

  ConnectedComponents components() const {
    ConnectedComponents components{&executor().comm()};
    const std::vector<Node> labels = label(components, executor().comm().size());
    for (Node n = 0; n < size(); ++n) {
      if (labels[n] != no_node) components.members.push_back({n, labels[n]});
    }
    return components;
  }

  /// Uses the `losses` up, which must add up to 0 on each component. `adjust` may shift those.
  /// Returns whether it has ended by itself.
  bool solve(float* losses, float* values, Listener goes_on, Adjust adjust) {
    clear(values);
    const double first = matrix_.symmetric ? 0 : unmet(losses);
    bool stalled = false;
    for (int step = 0; step < (matrix_.symmetric ? 200 : 3 * most_kept); ++step) {
      const int kept = matrix_.symmetric ? 2 : most_kept;
      // The same losses would give the same direction again, so GMRES's takes its place.
      const float* const seed = stalled ? directions_[(step - 1) % kept].losses.data() : losses;
      Direction& next = find_direction(step % kept, seed, &adjust);
      take_best_step(step, kept, infinity, losses, values);
      const float* const along = next.along.data();
      const double longest = executor().most(size(), [=](Index n) { return std::fabs(along[n]); });
      const double left = matrix_.symmetric ? 0 : unmet(losses);
      stalled = next.length * next.norm * next.length < left / 10;
      if (!goes_on(std::fabs(next.length) * longest) && left <= 1e-6 * first) return true;
    }
    return false;
  }

 private:
  static constexpr double most_gathered = 8192;
  // A looser one joins dead-end pores to what they hang from, and their error then stalls unseen.
  static constexpr float worst = 4;
  static constexpr int most_kept = 32;
  static constexpr float damping = 0.85F;
  static constexpr float overshoot = 1.3F;  // sums of cells are stiffer than the cells

  struct Direction {
    Slab<float> along;
    Slab<float> losses;  // that it makes
    double norm = 0;
    float length = 0;
  };

  const HostExecutor& executor() const { return matrix_.executor; }
  Node size() const { return matrix_.size; }
  Index with_ghosts() const { return Index{size()} + matrix_.border.ghosts(); }

  void weigh_nodes() {
    const bool diverges = !matrix_.symmetric && matrix_.conserves;
    if (diverges) excess_ = {scratch_, size()};
    reach_ = {scratch_, size()};
    executor().for_each(size(), [&](Index n) {
      double gained = 0;
      double given = 0;
      for (Index entry = matrix_.starts[n]; entry < matrix_.starts[n + 1]; ++entry) {
        if (matrix_.entries[entry].other == n) continue;
        gained += matrix_.entries[entry].weight;
        given += matrix_.weight_back(entry);
      }
      if (diverges) excess_[n] = static_cast<float>(matrix_.leaks[n] + (given - gained));
      const double lost = matrix_.leaks[n] + (diverges ? given : gained);
      reach_[n] = lost > 0 ? static_cast<float>((gained + given > 0 ? damping : 1) / lost) : 0;
    });
  }

  std::vector<Node> label(ConnectedComponents& components, int ranks) const {
    const std::vector<Node> above =
        coarse_ ? coarse_->label(components, ranks) : std::vector<Node>{};
    std::vector<Node> labels(size(), no_node);
    for (Node n = 0; n < size(); ++n) {
      if (parents_[n] != no_node) labels[n] = above[parents_[n]];
      if (parents_[n] == no_node && matrix_.leaks[n] == 0) labels[n] = components.count++;
    }
    if (executor().comm().size() < ranks) components.shared = components.count;
    return labels;
  }

  /// Calls `take(n, what node n loses)`.
  template <class Take>
  void apply(float* values, const Take& take) const {
    matrix_.border.share(executor().comm(), values);
    const std::uint32_t* const starts = matrix_.starts.data();
    const MatrixEntry* const entries = matrix_.entries.data();
    const float* const excess = excess_.size() > 0 ? excess_.data() : matrix_.leaks.data();
    executor().for_each(size(), [=](Index n) {
      const float own = values[n];
      float lost = excess[n] * own;
      float more = 0;
      const MatrixEntry* const end = entries + starts[n + 1];
      for (const MatrixEntry* entry = entries + starts[n]; entry != end; entry += 2) {
        lost += entry[0].weight * (own - values[entry[0].other]);
        more += entry[1].weight * (own - values[entry[1].other]);
        asm("" : "+r"(entry));  // rows are too short to pay for the compiler's vectors
      }
      take(n, lost + more);
    });
  }

  /// A step of Jacobi's, the next level's correction, and another step.
  void estimate(const float* losses, float* values, float* spare) {
    const float* const reach = reach_.data();
    const Node* const parents = parents_.data();
    executor().for_each(size(), [=](Index n) { spare[n] = reach[n] * losses[n]; });
    if (coarse_) {
      float* const left = coarse_losses_.data();
      std::fill_n(left, coarse_->size(), 0.0F);
      apply(spare, [=](Index n, float lost) {
        if (parents[n] != no_node) left[parents[n]] += losses[n] - lost;
      });
      if (gathers_) gather_losses();
      float* const correction = coarse_values_.data();
      coarse_->solve_roughly(coarse_steps_, left, correction);
      executor().for_each(size(), [=](Index n) {
        if (parents[n] != no_node) spare[n] += correction[parents[n]];
      });
    }
    apply(spare,
          [=](Index n, float lost) { values[n] = spare[n] + reach[n] * (losses[n] - lost); });
  }

  void gather_losses() const {
    std::vector<double> all(coarse_losses_.begin(), coarse_losses_.end());
    executor().comm().combine(all, Combine::sum);
    std::copy(all.begin(), all.end(), coarse_losses_.begin());
  }

  void clear(float* values) const {
    executor().for_each(size(), [=](Index n) { values[n] = 0; });
  }

  double unmet(const float* losses) const {
    const float* const reach = reach_.data();
    return executor().sum(size(),
                          [=](Index n) { return double{reach[n] * losses[n]} * losses[n]; });
  }

  /// The product in which a step along `direction` leaves the least.
  double project(const Direction& direction, const float* losses) const {
    const float* const along = direction.along.data();
    const float* const made = direction.losses.data();
    const float* const reach = reach_.data();
    if (matrix_.symmetric)
      return executor().sum(size(), [=](Index n) { return double{along[n]} * losses[n]; });
    return executor().sum(size(), [=](Index n) { return double{reach[n] * made[n]} * losses[n]; });
  }

  Direction& find_direction(int place, const float* losses, const Adjust* adjust) {
    if (place == std::ssize(directions_))
      directions_.push_back({{scratch_, with_ghosts()}, {scratch_, with_ghosts()}});
    Direction& next = directions_[place];
    float* const made = next.losses.data();
    estimate(losses, next.along.data(), made);
    if (adjust != nullptr) (*adjust)(next.along.data());
    apply(next.along.data(), [=](Index n, float lost) { made[n] = lost; });
    return next;
  }

  /// Along the newest direction, once that is conjugate to the others of the last `kept`.
  void take_best_step(int step, int kept, double longest, float* losses, float* values) {
    const auto ratio = [&](double product, double norm) {
      return norm > 0 ? static_cast<float>(clamp(product / norm, -longest, longest)) : 0;
    };
    Direction& next = directions_[step % kept];
    for (int earlier = max(step - kept + 1, 0); earlier < step; ++earlier) {
      const Direction& old = directions_[earlier % kept];
      const float share = ratio(project(old, next.losses.data()), old.norm);
      subtract(next.along.data(), share, old.along.data());
      subtract(next.losses.data(), share, old.losses.data());
    }
    next.norm = project(next, next.losses.data());
    go(next, ratio(project(next, losses), next.norm), losses, values);
  }

  void go(Direction& direction, float length, float* losses, float* values) const {
    direction.length = length;
    subtract(values, -length, direction.along.data());
    subtract(losses, length, direction.losses.data());
  }

  /// For the level below. Without symmetry the best steps stall where a flow gathers, so these are
  /// of a fixed length.
  void solve_roughly(int steps, float* losses, float* values) {
    clear(values);
    for (int step = 0; step < steps; ++step) {
      Direction& next = find_direction(matrix_.symmetric ? step : 0, losses, nullptr);
      // Once only rounding is left on a component, the best length is noise.
      if (matrix_.symmetric) take_best_step(step, steps, 64, losses, values);
      if (!matrix_.symmetric) go(next, coarse_ && steps > 1 ? overshoot : 1, losses, values);
    }
  }

  void subtract(float* from, float share, const float* values) const {
    executor().for_each(size(), [=](Index n) { from[n] -= share * values[n]; });
  }

  SparseMatrix matrix_;
  Scratch& scratch_;
  Slab<float> excess_;  // what a node loses if all values are 1, unless that is its leak
  Slab<float> reach_;   // of Jacobi's step, for each unit that is to be lost
  std::vector<Direction> directions_;

  Slab<Node> parents_;
  std::unique_ptr<Multigrid> coarse_;
  Slab<float> coarse_losses_;
  Slab<float> coarse_values_;
  int coarse_steps_ = 0;
  bool gathers_ = false;  // whether each rank has all of the next level
};

}  // namespace relaxlb::detail
