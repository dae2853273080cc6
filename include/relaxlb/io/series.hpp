#pragma once

#include <relaxlb/io/decimal.hpp>
#include <relaxlb/io/file.hpp>
#include <relaxlb/io/vti.hpp>

namespace relaxlb {
namespace detail {

/// The whole lines of a collection that list a frame before `time`.
/// A restarted run keeps these, and writes the later ones again.
inline std::string frames_before(std::string_view content, double time, const std::string& path) {
  constexpr std::string_view prefix = "<DataSet timestep=\"";
  std::string kept;
  for (std::size_t end = 0; (end = content.find('\n')) != std::string_view::npos;
       content.remove_prefix(end + 1)) {
    const std::string_view line = content.substr(0, end + 1);
    const std::size_t at = line.find(prefix);
    if (at == std::string_view::npos) continue;
    const std::string_view rest = line.substr(at + prefix.size());
    const std::optional<double> line_time = decimal_in(std::string(rest.substr(0, rest.find('"'))));
    if (!line_time) fail("cannot continue '{}': a line has no time; move the file away", path);
    if (*line_time < time) kept += line;
  }
  return kept;
}

}  // namespace detail

/// A ParaView collection (.pvd) with physical times, whose frames lie beside it.
/// It is valid after every frame. A frame replaces those at its time or later, so a restarted run
/// continues the series that it finds, and a new run starts it again.
class VtkSeries {
 public:
  explicit VtkSeries(std::string path) : path_(std::move(path)) {}

  template <int D, class Real, class Space, class... Views>
  void write(const Species<D, Real, Space>& simulation, const NamedField<Views>&... fields) const {
    const detail::Communicator& comm = *communicator_of(simulation.partition());
    const detail::PathParts parts(path_);
    const std::string frame = detail::text("{}_{:08}.{}", parts.stem, simulation.steps_taken(),
                                           comm.size() > 1 ? "pvti" : "vti");
    const double time = simulation.time();

    std::string collection;
    comm.on_first_rank([&] { collection = collection_with(frame, time); });
    write_vti(parts.folder + frame, simulation, fields...);
    detail::write_text(comm, path_, collection);
  }

 private:
  std::string collection_with(const std::string& frame, double time) const {
    std::string earlier;
    if (time > 0 && detail::exists(path_)) {
      const std::string content = detail::content_of(path_);
      detail::require(content.find("<Collection>") != std::string::npos,
                      "cannot continue '{}': it is not a .pvd collection; move it away", path_);
      earlier = detail::frames_before(content, time, path_);
    }
    return detail::text(R"(<?xml version="1.0" encoding="UTF-8"?>
<VTKFile type="Collection" version="1.0">
<Collection>
{}<DataSet timestep="{}" file="{}"/>
</Collection>
</VTKFile>
)",
                        earlier, time, detail::xml_escaped(frame));
  }

  std::string path_;
};

}  // namespace relaxlb
