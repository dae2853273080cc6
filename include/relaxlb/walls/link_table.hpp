#pragma once

#include <relaxlb/core/buffer.hpp>
#include <relaxlb/streaming/store.hpp>
#include <relaxlb/walls/crossings.hpp>

namespace relaxlb::detail {

/// Takes what each link has let in, or only reads what it did in the `last` step.
template <class Real>
struct ReadInflow {
  Link<Real>* links;
  bool last;
  double* inflows;

  KOKKOS_INLINE_FUNCTION void operator()(Index n) const {
    inflows[n] = last ? links[n].last_inflow : links[n].inflow;
    if (!last) links[n].inflow = 0;
  }
};

template <class Real, int D>
struct ReadPerCapacity {
  Store<Real, D> store;
  double* values;

  KOKKOS_INLINE_FUNCTION void operator()(Index n) const {
    values[n] = store.enthalpy[store.layout.numbering.cell(store.links.items[n].cell)].per_capacity;
  }
};

/// The memory of a block's open links, of which a `Store` has the pointers.
template <class Real, int D, class Space>
class LinkTable {
 public:
  LinkTable() = default;

  /// With room for the data of `levels` fused steps.
  LinkTable(const Domain<D, Space>& domain, const std::vector<Link<Real>>& links,
            const std::vector<Crossing<D>>& crossings, Index levels, bool holds_densities)
      : links_(upload("links", domain.space, links)), data_("wall_data", links_.size() * levels) {
    list_by_row(domain.numbering, links, holds_densities);
    const auto room_if = [&](const auto& needs) {
      return std::any_of(links.begin(), links.end(), needs) ? links_.size() : 0;
    };
    looks_back_ = !holds_densities && room_if([](const Link<Real>& link) {
                                        return link.rule == LinkRule::interpolated_near;
                                      }) > 0;
    held_ = {"held_populations", room_if([](const Link<Real>& link) { return link.shared; })};
    meets_flow_ =
        room_if([](const Link<Real>& link) { return link.has_layer || link.may_upwind; }) > 0;
    guards_ = room_if([](const Link<Real>& link) { return link.guards; }) > 0;
    arrived_ = {"arrivals", room_if([](const Link<Real>& link) { return link.may_upwind; })};
    exchanges_ = upload("exchanges", domain.space,
                        std::vector<Exchange<Real>>(room_if([](const Link<Real>& link) {
                          return link.reacts || link.rule == LinkRule::conducted;
                        })));
    std::vector<Normal<D>> normals(room_if([](const Link<Real>& link) {
      return !link.on_box && (link.has_layer || link.rule == LinkRule::robin);
    }));
    for (std::size_t n = 0; n < normals.size(); ++n) normals[n] = crossings[n].normal;
    normals_ = upload("normals", domain.space, normals);
  }

  Real* data(Index level) const { return data_.data() + level * links_.size(); }

  bool looks_back() const { return looks_back_; }

  void lend_to(Store<Real, D>& store) const {
    store.links = {links_.data(), starts_.data()};
    store.link_count = links_.size();
    store.meets_flow = meets_flow_;
    store.looks_back = looks_back_;
    store.guarded = guards_;
    store.looking_count = looking_before_.back();
    store.looking_before = looking_before_.data();
    store.data = data_.data();
    store.data_stride = data_.size() > links_.size() ? links_.size() : 0;
    store.normals = normals_.data();
    store.held = held_.data();
    store.arrived = arrived_.data();
    store.exchanges = exchanges_.data();
  }

  /// By link, as `ReadInflow` gives them.
  std::vector<double> inflows(const Pool<Space>& pool, bool last) const {
    if (links_.size() == 0) return {};
    const Space& space = pool.space();
    const auto buffer = pool.template borrow<double>(links_.size());
    for_each_index("relaxlb::read_inflows", space, links_.size(),
                   ReadInflow<Real>{links_.data(), last, buffer.data()});
    return download(space, buffer);
  }

  /// By link: the least capacity over its cell's.
  std::vector<double> per_capacity(const Pool<Space>& pool, const Store<Real, D>& store) const {
    const Space& space = pool.space();
    const auto buffer = pool.template borrow<double>(links_.size());
    for_each_index("relaxlb::read_capacities", space, links_.size(),
                   ReadPerCapacity<Real, D>{store, buffer.data()});
    return download(space, buffer);
  }

  Index bytes() const {
    return links_.bytes() + data_.bytes() + normals_.bytes() + held_.bytes() + arrived_.bytes() +
           exchanges_.bytes() + 2 * std::ssize(starts_) * Index{sizeof(Index)};
  }

 private:
  void list_by_row(const Numbering<D>& numbering, const std::vector<Link<Real>>& links,
                   bool holds_densities) {
    std::size_t next = 0;
    Index looking = 0;
    for (Index cell = 0; cell <= numbering.count; cell += numbering.row_length) {
      for (; next < links.size() && links[next].cell < cell; ++next) {
        const Link<Real>& link = links[next];
        looking += link.guards || link.may_upwind || link.shared || link.reacts ||
                   (link.rule == LinkRule::interpolated_near && !holds_densities) ||
                   link.rule == LinkRule::conducted;
      }
      starts_.push_back(static_cast<Index>(next));
      looking_before_.push_back(looking);
    }
  }

  Buffer<Link<Real>, Space> links_;
  Buffer<Real, Space> data_;
  Buffer<Normal<D>, Space> normals_;
  Buffer<Held<Real>, Space> held_;
  Buffer<Populations<Real, D>, Space> arrived_;
  Buffer<Exchange<Real>, Space> exchanges_;
  std::vector<Index> starts_;  // for the row sweep, so always on the host
  std::vector<Index> looking_before_;
  bool looks_back_ = false;
  bool meets_flow_ = false;
  bool guards_ = false;
};

}  // namespace relaxlb::detail
