#pragma once

#include <relaxlb/streaming/engine.hpp>
#include <relaxlb/streaming/mixer.hpp>

namespace relaxlb::detail {

/// One for each species.
struct Tallies {
  std::vector<Tally> each;

  void merge(const Tallies& other) {
    each.resize(max(each.size(), other.each.size()));
    for (std::size_t k = 0; k < other.each.size(); ++k) each[k].merge(other.each[k]);
  }
};

/// What follows the last step of a pass.
struct Ending {
  bool closes = false;  // the source's last half step
  bool sums = false;    // adding the populations up, if that saves a reader a pass through memory
};

/// The levels of a pass count its steps from 0.
struct Levels {
  Index first_step;
  Index last;  // which is the ending's
  Ending ending;
  bool has_gathered;  // whether the ending is all that is left
};

/// One thread's work on the boxes of a pass. In each piece of a box the species' links open or
/// their densities gather, any mixer does its part, and each kernel collides.
template <class Real, int D, class Space>
class BoxUpdate {
 public:
  using Member = Engine<Real, D, Space>;

  BoxUpdate(std::span<Member* const> engines, const Mixer<Real, D, Space>* mixer,
            const Levels& levels, bool flushes)
      : tallies{std::vector<Tally>(engines.size())},
        engines_(engines),
        mixer_(mixer),
        levels_(levels),
        flush_(flushes),
        coupling_(coupling_count_ * engines.size() * coupling_stride / lane_count<Real>) {}

  Tallies tallies;
  Lookahead lookahead;

  /// A box that is `apart` has no other thread at work beside it.
  void update(const Box<D>& box, Index level, bool apart) {
    const auto sweep = [&](const Indices<D>& origin, Index count) {
      const Rows<D> rows{origin,
                         count,
                         box.begin[0] * granule,
                         min(box.end[0] * granule, layout_.numbering.row_length),
                         levels_.first_step + level,
                         apart || engines_.front()->threads_ == 1};
      if (holds_densities_) {
        for_each_piece(rows, [&](const Rows<D>& piece) { update_densities(piece); });
      } else if (level < levels_.last || levels_.ending.closes) {
        if (mixer_ == nullptr) {
          update_rows(rows);
        } else {
          for_each_piece(rows, [&](const Rows<D>& piece) { update_rows(piece); });
        }
      }
      if (level < levels_.last || !levels_.ending.sums) return;
      for (const Member* engine : engines_)
        engine->kernel_->sum_rows(engine->store, rows, engine->sums_.data());
    };
    for_each_line(layout_.numbering, box, [&](Indices<D> origin, Index count) {
      const Index last = layout_.numbering.cells[layout_.next_axis] - 1;
      if (count > 1 && origin[layout_.next_axis] + count > last) {
        sweep(origin, count - 1);
        origin[layout_.next_axis] = last;
        count = 1;
      }
      sweep(origin, count);
    });
  }

 private:
  template <class Visit>
  void for_each_piece(const Rows<D>& rows, const Visit& visit) const {
    const Index together = max(piece_cells_ / mixed_row_stride(rows), Index{1});
    Rows<D> piece = rows;
    for (Index row = 0; row < rows.count; row += together) {
      piece.count = min(together, rows.count - row);
      for (piece.begin = rows.begin; piece.begin < rows.end; piece.begin += piece_cells_) {
        piece.end = min(piece.begin + piece_cells_, rows.end);
        visit(piece);
      }
      piece.origin[layout_.next_axis] += together;
    }
  }

  void update_rows(Rows<D> rows) {
    const bool moves = rows.step < levels_.first_step + levels_.last;
    for (const Member* engine : engines_) {
      if (engine->before_ && rows.step == levels_.first_step)
        engine->kernel_->rescale_rows(*engine->before_, engine->store, rows);
      if (moves && engine->store.looking_count > 0) engine->kernel_->open_rows(engine->store, rows);
    }
    mix_then(rows, [&](const Member& engine, const Rows<D>& own) {
      return moves ? engine.kernel_->sweep_rows(engine.store, own, lookahead)
                   : engine.kernel_->close_rows(engine.store, own);
    });
  }

  void update_densities(const Rows<D>& rows) {
    if (mixer_ == nullptr && rows.step > levels_.first_step &&
        rows.step < levels_.first_step + levels_.last) {
      for (std::size_t k = 0; k < engines_.size(); ++k)
        tallies.each[k].merge(
            engines_[k]->kernel_->for_densities()->sweep_rows(engines_[k]->store, rows, lookahead));
      return;
    }
    for (std::size_t k = 0; k < engines_.size() && !levels_.has_gathered; ++k)
      tallies.each[k].merge(
          engines_[k]->kernel_->for_densities()->gather_rows(engines_[k]->store, rows, lookahead));
    if (rows.step == levels_.first_step + levels_.last && !levels_.ending.closes) return;
    mix_then(rows, [&](const Member& engine, const Rows<D>& own) {
      return engine.kernel_->for_densities()->send_rows(engine.store, own, lookahead);
    });
  }

  /// Calls `collide(engine, rows)` for each species, with its coupling terms in the rows.
  template <class Collide>
  void mix_then(Rows<D> rows, const Collide& collide) {
    Real* const coupling = mixer_ != nullptr ? coupling_.front().data() : nullptr;
    if (mixer_ != nullptr) tallies.each[0].merge({.failure = mixer_->mix_rows(rows, coupling)});

    const Index share = coupling_count_ * coupling_stride;
    for (std::size_t k = 0; k < engines_.size(); ++k) {
      if (mixer_ != nullptr) {
        rows.coupling = {coupling + k * share, coupling_stride, mixed_row_stride(rows),
                         rows.origin[layout_.next_axis], rows.begin};
      }
      tallies.each[k].merge(collide(*engines_[k], rows));
    }
  }

  std::span<Member* const> engines_;
  const Mixer<Real, D, Space>* mixer_;
  Levels levels_;
  FlushSubnormals flush_;
  const Layout<D>& layout_ = engines_.front()->store.layout;
  bool holds_densities_ = layout_.holding.densities;
  Index coupling_count_ = mixer_ != nullptr ? mixer_->coupling_count() : 0;
  // The coupling terms must leave the tile its room in the cache.
  Index piece_cells_ =
      mixer_ == nullptr
          ? density_piece_cells
          : clamp(
                4 * mixed_cells / max(coupling_count_ * std::ssize(engines_), Index{1}) / 256 * 256,
                Index{256}, mixed_cells);
  std::vector<Lanes<Real>> coupling_;
};

}  // namespace relaxlb::detail
