#pragma once

#include <relaxlb/simulation/pseudo_time_run.hpp>
#include <relaxlb/steady/cell_matrix.hpp>
#include <relaxlb/steady/stored_enthalpy.hpp>

namespace relaxlb::detail {

/// What sources and walls impose on each component in a step, as shares of a unit of density.
struct Feeds {
  std::vector<double> sums;
  std::vector<double> sizes;
  std::vector<double> slopes;  // by how much they change with that unit
  double strongest = 0;        // of any cell, on a component or not
};

/// Finite volumes that answer a change of the density about as a lattice's step does. The lattice
/// alone says what is steady, so a poor model costs time and nothing else.
template <class Real, int D, class Space>
class LinearModel {
 public:
  /// About these `enthalpies`, whose density may change by `reach`. It is collective.
  LinearModel(const PseudoTimeRun<Real, D, Space>& run,
              const StoredEnthalpy<Real, D, Space>& stored, std::vector<double>& enthalpies,
              double reach, double unit, Scratch& scratch)
      : matrix{stored.cells.executor}, run_(run), cells_(stored.cells) {
    const Plan<D>& plan = run.state.plan();
    const EquationForm form = run.problem.form();
    const bool flows = largest(plan.coefficients.speed) > 0;
    const Index nodes = cells_.with_ghosts();
    CellTerms<D> terms{{scratch, nodes}};
    terms.trusts_links = plan.has_face_diffusivities && !is_steep(plan.coefficients) &&
                         run.state.walls().conduction->is_read() &&
                         run.state.walls().conduction->marks() != nullptr;
    if (terms.trusts_links || (plan.has_face_diffusivities && form.diffusivity.density))
      terms.links = {scratch, nodes};
    if (flows) terms.outflows = {scratch, nodes};
    if (form.has_source()) sources_ = {scratch, nodes};
    linearise_cells(stored, enthalpies, reach, unit, terms);

    matrix = cell_matrix(cells_, terms, flows, scratch);
    matrix.conserves = !form.advective();
    bool grows = form.walls_react;
    for (Node n = 0; n < min(sources_.size(), Index{cells_.count}); ++n) {
      matrix.leaks[n] = max(sources_[n].sink, 0.0F);
      grows = grows || sources_[n].sink < 0;
    }
    may_grow = cells_.executor.comm().any(grows);
    add_walls(stored, enthalpies, unit, terms);
  }

  SparseMatrix matrix;
  bool may_grow = false;  // whether more of the density brings more, which the matrix leaves out

  Feeds feeds(const ConnectedComponents& components) const {
    const auto sums = [&](auto part) {
      return components.sums([&](const ConnectedComponents::Member& member) -> double {
        const auto walls = wall_cells_.find(member.node);
        return part(sources_.size() > 0 ? sources_[member.node] : SourceSlope{},
                    walls == wall_cells_.end() ? WallCell{} : walls->second);
      });
    };
    return {sums([](SourceSlope source, WallCell walls) { return source.feed + walls.feed; }),
            sums([](SourceSlope source, WallCell walls) {
              return std::abs(source.feed) + walls.feed_size;
            }),
            sums([](SourceSlope source, WallCell /*walls*/) { return std::abs(source.sink); }),
            strongest_feed()};
  }

  /// A stiff wall holds its cell's change back, which its balance does not show.
  void undo_stiffness(float* gains) const {
    for (const auto& [node, walls] : wall_cells_)
      gains[node] *= static_cast<float>(1 + walls.stiffness);
  }

 private:
  struct WallCell {
    double feed = 0;
    double feed_size = 0;
    double stiffness = 0;
  };

  double strongest_feed() const {
    double of_walls = 0;
    for (const auto& [node, walls] : wall_cells_) of_walls = max(walls.feed_size, of_walls);
    return cells_.executor.most(cells_.count, [&](Index n) {
      return max<double>(sources_.size() > 0 ? std::abs(sources_[n].feed) : 0, of_walls);
    });
  }

  void linearise_cells(const StoredEnthalpy<Real, D, Space>& stored,
                       std::vector<double>& enthalpies, double reach, double unit,
                       const CellTerms<D>& terms) {
    const Space& space = run_.problem.domain.space;
    const OnDevice values(stored.pool, enthalpies);
    const OnDevice diffusivities(stored.pool, terms.diffusivities);
    const OnDevice links(stored.pool, terms.links);
    const OnDevice outflows(stored.pool, terms.outflows);
    const OnDevice sources(stored.pool, sources_);
    const Plan<D> plan = run_.state.plan().standing_at(run_.time);
    run_.problem.discretisation->linearise(
        space, cells_.numbering, plan, run_.state.walls().fields(plan.reference),
        {stored.list(values.data()), reach, unit, diffusivities.data(), links.data(),
         outflows.data(), sources.data()});
    diffusivities.bring_back();
    links.bring_back();
    outflows.bring_back();
    sources.bring_back();
  }

  void add_walls(const StoredEnthalpy<Real, D, Space>& stored,
                 const std::vector<double>& enthalpies, double unit, const CellTerms<D>& terms) {
    const auto crossings = run_.state.walls().crossings();
    const Store<Real, D>& store = run_.state.engine().store;
    std::vector<Exchange<Real>> exchanges(store.exchanges == nullptr ? 0 : crossings.size());
    copy_to_host(run_.problem.domain.space, exchanges.data(), store.exchanges,
                 std::ssize(exchanges));

    std::vector<WallSlope> slopes(crossings.size());
    for (std::size_t n = 0; n < slopes.size(); ++n) {
      const Node node = cells_.nodes[crossings[n].cell];
      const double read = exchanges.empty() ? 0 : exchanges[n].diffusivity;
      slopes[n] = {stored.law(node).density(enthalpies[node]),
                   terms.trusts_links && read > 0
                       ? read
                       : max<double>(terms.diffusivities[node][crossings[n].axis], read),
                   matrix.symmetric ? 0 : terms.outflows[node][crossings[n].face()]};
    }
    run_.state.walls().linearise(run_.state.plan(), run_.time, slopes);

    for (std::size_t n = 0; n < slopes.size(); ++n) {
      const Node node = cells_.nodes[crossings[n].cell];
      const double leak = slopes[n].leak - (matrix.conserves ? 0 : slopes[n].outflow);
      matrix.leaks[node] += static_cast<float>(max(leak, 0.0));
      const double stiffness = exchanges.empty() ? 0 : exchanges[n].stiffness;
      if (const double feed = slopes[n].feed / unit; feed != 0) {
        wall_cells_[node].feed += feed;
        wall_cells_[node].feed_size += std::abs(feed);
      }
      if (stiffness > 0) wall_cells_[node].stiffness += stiffness;
      // A thin wall has fluid beyond it.
      const Index entry = matrix.starts[node] + crossings[n].face();
      matrix.entries[entry] = {node, 0};
      if (!matrix.symmetric) matrix.returns[entry] = 0;
    }
  }

  const PseudoTimeRun<Real, D, Space>& run_;
  const FluidCells<D>& cells_;
  Slab<SourceSlope> sources_;
  std::map<Node, WallCell> wall_cells_;
};

}  // namespace relaxlb::detail
