#pragma once

#include <ostream>
#include <relaxlb/core/error.hpp>
#include <relaxlb/core/math.hpp>
#include <string>
#include <vector>

namespace relaxlb {

/// How a simulation runs now. Print it with fmt or <<. Vectors have one entry an axis, and
/// quantities that vary are given at their largest.
struct Summary {
  std::vector<Index> cells;
  std::vector<double> spacing;
  double dt = 0;
  std::vector<double> weights;
  std::vector<double> tau_phi;
  double tau_psi = 0;
  std::vector<double> courant;
  std::vector<double> cell_peclet;
  bool relaxation_stable = true;
  Range bounds{-detail::infinity, detail::infinity};  ///< those that `Bounded` keeps

  Index bytes = 0;  ///< over all ranks
  std::string back_end;
  int threads = 1;
  int ranks = 1;
  int vector_width = 1;  ///< cells an instruction
  Index fused_steps = 1;
  Index messages_per_step = 0;  ///< sent by all ranks together
  Index message_bytes_per_step = 0;

  std::vector<std::string> warnings;

  Index substeps =
      1;  ///< that the lattice now takes in each step; times and Courant numbers are theirs
  double made_by_flow = 0;  ///< the part of `produced()` that is an `Incompressible` flow's doing
  bool diffusivity_on_links = false;  ///< whether each link has its own weight
  bool stores_populations = true;     ///< or else the densities alone
};

inline std::string to_string(const Summary& summary) {
  using detail::text;
  using detail::tuple_text;
  double cells = 1;
  for (const Index count : summary.cells) cells *= static_cast<double>(count);
  const auto bytes = static_cast<double>(summary.bytes);

  std::string lines;
  const auto line = [&](const char* name, const std::string& value) {
    lines += text("{}{:<19}{}", lines.empty() ? "" : "\n", name, value);
  };
  line("lattice", text("D{}Q{}, {}", summary.cells.size(), 2 * summary.cells.size() + 1,
                       summary.diffusivity_on_links ? "a weight for each link"
                                                    : "weights " + tuple_text(summary.weights)));
  line("cells", tuple_text(summary.cells));
  line("dx", tuple_text(summary.spacing));
  line("dt", text("{:.6g}", summary.dt) +
                 (summary.substeps > 1 ? text(", in {} substeps", summary.substeps) : ""));
  line("relaxation times",
       text("tau_phi {}, tau_psi {:.6g}", tuple_text(summary.tau_phi), summary.tau_psi));
  line("Courant number", tuple_text(summary.courant));
  line("cell Peclet number", tuple_text(summary.cell_peclet));
  line("relaxation-stable", summary.relaxation_stable ? "yes" : "no");
  if (detail::is_finite(summary.bounds.lower) || detail::is_finite(summary.bounds.upper)) {
    line("bounds", text("{:g} to {:g}", summary.bounds.lower, summary.bounds.upper));
  }
  if (summary.made_by_flow != 0)
    line("made by the flow", text("a mass of {:.3g}", summary.made_by_flow));
  line("memory", text("{:.1f} MiB, {:.1f} bytes a cell, as {}", bytes / 0x1p20, bytes / cells,
                      summary.stores_populations ? "populations" : "densities"));
  line("back end", text("{}, {} rank(s) of {} thread(s), up to {} fused steps", summary.back_end,
                        summary.ranks, summary.threads, summary.fused_steps));
  line("vector width", std::to_string(summary.vector_width));
  for (const std::string& warning : summary.warnings) line("warning", warning);
  return lines;
}

inline std::ostream& operator<<(std::ostream& stream, const Summary& summary) {
  return stream << to_string(summary);
}

}  // namespace relaxlb

template <>
struct fmt::formatter<relaxlb::Summary> {
  static constexpr auto parse(fmt::format_parse_context& context) { return context.begin(); }

  static auto format(const relaxlb::Summary& summary, fmt::format_context& context) {
    const std::string text = relaxlb::to_string(summary);
    return std::copy(text.begin(), text.end(), context.out());
  }
};
