#pragma once

#include <relaxlb/io/collection.hpp>
#include <relaxlb/io/vti.hpp>

namespace relaxlb {

/// A ParaView collection (.pvd) with physical times, whose frames lie beside it.
/// It is valid after every frame. A frame replaces those of an earlier run at its time or later, so
/// a restarted run continues the series that it finds, and a new run starts it again. It never
/// replaces one that this object or a copy of it has written.
class VtkSeries {
 public:
  explicit VtkSeries(std::string path)
      : collection_(std::make_shared<detail::Collection>(std::move(path))) {}

  template <int D, class Real, class Space, class... Views>
  void write(const Species<D, Real, Space>& simulation, const NamedField<Views>&... fields) const {
    const detail::Communicator& comm = *communicator_of(simulation.partition());
    const detail::PathParts parts(collection_->path());
    const std::string stem = detail::text("{}_{:08}", parts.stem, simulation.steps_taken());
    const double time = simulation.time();

    std::string frame;
    comm.on_first_rank(
        [&] { frame = collection_->free_name(stem, comm.size() > 1 ? ".pvti" : ".vti", time); });
    comm.broadcast(frame, 0);
    write_vti(parts.folder + frame, simulation, fields...);
    comm.on_first_rank([&] { collection_->add(frame, time); });
  }

  /// Drops the frames after the simulation's time, and goes on as a restarted run does.
  template <int D, class Real, class Space>
  void rewind_to(const Species<D, Real, Space>& simulation) const {
    const double time = simulation.time();
    communicator_of(simulation.partition())->on_first_rank([&] { collection_->rewind_to(time); });
  }

 private:
  std::shared_ptr<detail::Collection> collection_;
};

}  // namespace relaxlb
