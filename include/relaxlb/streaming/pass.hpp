#pragma once

#include <relaxlb/streaming/box_update.hpp>

namespace relaxlb::detail {

/// Some fused steps of the engines of all species, in one order of tiles. Either all hold
/// populations, or all densities.
template <class Real, int D, class Space>
class Pass {
 public:
  using Member = Engine<Real, D, Space>;
  using Task = BoxUpdate<Real, D, Space>;

  /// `mixer` is null unless the species act on each other.
  Pass(std::span<Member* const> engines, const Mixer<Real, D, Space>* mixer, Index first_step)
      : engines_(engines), mixer_(mixer), first_step_(first_step) {
    for (Member* engine : engines_) {
      engine->store.first_step = engine->store.last_step = first_step;
      flushes_ = flushes_ && engine->store.flushes;
    }
  }

  /// Takes `count` steps, at most the engines' depth, and fuses the `ending` with them where it
  /// can. `react` is called after the last sweep, and before the walls' exchanges with it.
  Tallies advance(Index count, Ending ending, FunctionRef<void()> react) {
    last_level_ = count;
    for (Member* engine : engines_) engine->store.last_step = first_step_ + count;
    if (holds_densities_) return advance_densities(count, ending.closes, react);

    bool fuses =
        first_.by_rows_ && !is_divided() && (count < shape_.depth || shape_.has_spare_level);
    for (Member* engine : engines_) {
      fuses = fuses && !engine->receives();
      engine->has_sums_ = false;
      if (!first_.by_rows_) engine->finish_rescaling(first_step_);
    }
    ending_ = {ending.closes, ending.sums && fuses};
    fuses = fuses && (ending.closes || ending.sums);
    for (Member* engine : engines_) {
      if (ending_.sums) engine->room_for_sums();
    }
    Tallies tallies = take_levels(0, count + Index{fuses});
    react();
    for (Member* engine : engines_) {
      engine->receive_all(first_step_ + count);
      engine->before_.reset();
      engine->has_sums_ = ending_.sums;
    }
    if (ending.closes && !fuses) tallies.merge(close());
    return tallies;
  }

  /// The source's last half step, in a pass of its own.
  Tallies close() {
    ending_ = {.closes = true};
    has_gathered_ = true;
    if constexpr (runs_on_host<Space>) {
      const Index threads = product(shape_.pieces);
      if (first_.by_rows_) {
        return merge_tasks<Tallies>("relaxlb::close", space_, threads, [&](Index thread) {
          Task task = new_task();
          const Box<D> slice = slice_of(Box<D>{{}, shape_.extent}, thread, threads);
          if (!slice.empty()) task.update(slice, last_level_, false);
          return std::move(task.tallies);
        });
      }
    }
    return advance_cells(last_level_, 1);
  }

 private:
  Task new_task() const {
    return {engines_, mixer_, {first_step_, last_level_, ending_, has_gathered_}, flushes_};
  }

  /// Densities take one more level than steps. It has the ending, unless walls have yet to `react`.
  Tallies advance_densities(Index count, bool closes, FunctionRef<void()> react) {
    bool waits = false;
    for (Member* engine : engines_) {
      waits = waits || engine->store.reacts_after_pass;
      engine->has_sums_ = false;
    }
    ending_ = {.closes = closes && !waits};

    const bool fuses =
        !first_.by_rows_ || count < shape_.depth || (shape_.has_spare_level && !is_divided());
    Tallies tallies = take_levels(0, fuses ? count + 1 : 1);
    if (!fuses) tallies.merge(take_levels(1, count));

    react();
    for (const Member* engine : engines_) {
      if (engine->store.reacts_after_pass) engine->receive_all(first_step_ + count);
    }
    if (closes && waits) tallies.merge(close());
    return tallies;
  }

  Tallies take_levels(Index level, Index count) {
    if constexpr (runs_on_host<Space>) {
      if (first_.by_rows_) {
        base_level_ = level;
        Tallies tallies = is_divided() ? advance_subdomain(count) : update_core(count);
        base_level_ = 0;
        return tallies;
      }
    }
    return advance_cells(level, count);
  }

  bool is_divided() const { return first_.divided_ != Array<bool, D>{}; }

  // The last level sends nothing.
  void start_messages(Index step) const {
    if (step == first_step_ + last_level_) return;
    for (const Member* engine : engines_) {
      copy_faces(space_, engine->messages_, engine->store, step, true);
      engine->messages_.start(*first_.comm_);
    }
  }

  void finish_messages(Index step) const {
    if (step == first_step_ + last_level_) return;
    for (const Member* engine : engines_) {
      engine->messages_.finish(*first_.comm_);
      copy_faces(space_, engine->messages_, engine->store, step, false);
    }
  }

  Tallies advance_cells(Index level, Index count) const {
    const Index species = std::ssize(engines_);
    const Index cells = layout_.numbering.count;
    if (first_.coupling_.size() < species * coupling_count_ * cells)
      first_.coupling_ = {"coupling", species * coupling_count_ * cells};
    const auto tallies = first_.pool_.template borrow<Tally>(species * tally_count);
    set_all(space_, tallies, Tally{});
    for (Index step = first_step_ + level; step < first_step_ + level + count; ++step) {
      const bool moves = step < first_step_ + last_level_;
      for (Index k = 0; k < species && !has_gathered_; ++k) {
        const Member& engine = *engines_[k];
        if (holds_densities_) {
          engine.kernel_->for_densities()->gather_cells(space_, engine.store, step,
                                                        tallies.data() + k * tally_count);
        } else if (engine.store.looking_count > 0) {
          engine.kernel_->open_cells(space_, engine.store, step);
        }
      }
      if (!moves && !ending_.closes) break;
      if (mixer_ != nullptr)
        mixer_->mix_cells(space_, step, first_.coupling_.data(), tallies.data());
      for (Index k = 0; k < species; ++k) {
        const CouplingTerms coupling{
            mixer_ != nullptr ? first_.coupling_.data() + k * coupling_count_ * cells : nullptr,
            cells};
        const Member& engine = *engines_[k];
        Tally* const own = tallies.data() + k * tally_count;
        if (holds_densities_) {
          engine.kernel_->for_densities()->send_cells(space_, engine.store, step, coupling, own);
        } else {
          engine.kernel_->sweep_cells(space_, engine.store, step, coupling, own);
        }
      }
      start_messages(step);
      finish_messages(step);
    }
    const std::vector<Tally> parts = download(space_, tallies);
    Tallies total{std::vector<Tally>(species)};
    for (Index n = 0; n < std::ssize(parts); ++n) total.each[n / tally_count].merge(parts[n]);
    return total;
  }

  /// The core does all its steps at once, and its wake follows a few steps at a time. That leaves a
  /// thin shell to do step by step, its rim first, so that the messages travel while the rest is
  /// updated.
  Tallies advance_subdomain(Index count) const {
    // A wake has work for two threads only.
    const Index stride = product(shape_.pieces) <= 2 ? 4 : count;
    Tallies total;
    for (Index level = 0; level < count; ++level) {
      const Index thickness = level % stride;
      total.merge(update_shell(-1, 0, level));
      start_messages(first_step_ + base_level_ + level);
      if (level == 0) {
        total.merge(update_core(count));
      } else if (thickness == 0) {
        total.merge(update_wake(level, min(stride, count - level)));
      } else {
        total.merge(update_shell(0, thickness, level));
      }
      finish_messages(first_step_ + base_level_ + level);
    }
    return total;
  }

  Tallies update_core(Index count) const {
    Tallies total;
    for (unsigned number = 0; number < Phase<D>::count; ++number) {
      const Phase<D> phase(shape_, first_.divided_, number);
      total.merge(merge_tasks<Tallies>("relaxlb::update_core", space_, phase.size(),
                                       [&](Index n) { return update_region(phase[n], 0, count); }));
    }
    return total;
  }

  Tallies update_wake(Index level, Index count) const {
    Tallies total;
    for (int a = 0; a < D; ++a) {
      total.merge(merge_tasks<Tallies>(
          "relaxlb::update_wake", space_, first_.divided_[a] ? 2 : 0, [&](Index side) {
            return update_region(
                wake_of(shape_, first_.divided_, 2 * a + static_cast<int>(side), level), level,
                count);
          }));
    }
    return total;
  }

  /// The cells between two of the core's boxes.
  Tallies update_shell(Index outer, Index inner, Index level) const {
    const Index threads = product(shape_.pieces);
    return merge_tasks<Tallies>("relaxlb::update_shell", space_, threads, [&](Index thread) {
      Task task = new_task();
      for (int face = 0; face < 2 * D; ++face) {
        const Box<D> shell = shell_face(core_box(shape_.extent, first_.divided_, outer),
                                        core_box(shape_.extent, first_.divided_, inner), face);
        const Box<D> slice = slice_of(shell, thread, threads);
        if (!slice.empty()) task.update(slice, base_level_ + level, false);
      }
      return std::move(task.tallies);
    });
  }

  Tallies update_region(const Region<D>& region, Index first_level, Index count) const {
    Task task = new_task();
    const auto visit = [&](const Box<D>& box, Index level) {
      // The core's regions draw apart after its first level.
      task.update(box, base_level_ + first_level + level, first_level == 0 && level > 0);
    };
    const auto expect = [&](const Box<D>& box, Index) {
      if (!shape_.long_rows) return;
      for (const Member* engine : engines_)
        task.lookahead.expect(engine->store, engine->arrays_, box);
    };
    TileOrder<D>(region, shape_, count, visit, expect).run();
    return std::move(task.tallies);
  }

  std::span<Member* const> engines_;
  const Mixer<Real, D, Space>* mixer_;
  Index first_step_;
  Index last_level_ = 0;  // which is the ending's
  Ending ending_;
  Index base_level_ = 0;       // of the levels that the tiles count from 0
  bool has_gathered_ = false;  // whether the ending is all that is left
  // All have the same cells, and take the first one's tiles.
  Member& first_ = *engines_.front();
  const Space& space_ = first_.space();
  const Layout<D>& layout_ = first_.store.layout;
  const TileShape<D>& shape_ = first_.shape_;
  bool holds_densities_ = first_.store.holds_densities();
  Index coupling_count_ = mixer_ != nullptr ? mixer_->coupling_count() : 0;
  bool flushes_ = true;
};

}  // namespace relaxlb::detail
