#pragma once

// From what `transport` is asked for to a simulation. Each form of the equation is a kernel of its
// own, so each dimension is compiled in a file of its own.

#include "array_file.hpp"

namespace transport {

namespace lb = relaxlb;

struct Terms {
  std::string velocity;
  std::vector<std::string> face_velocities;
  bool incompressible = false;
  // Numbers or files.
  std::string mu;
  std::string capacity;
  bool bounded = false;
};

template <int D>
typename lb::Simulation<D>::Field field_of(const std::string& words,
                                           const lb::Partition<D>& partition) {
  const std::optional<double> number = typed::number(words);
  return number ? arrays::uniform<typename lb::Simulation<D>::Field>(partition, *number)
                : arrays::File(words).read_cells(partition);
}

template <int D>
auto face_velocities(const std::vector<std::string>& files, const lb::Partition<D>& partition) {
  if (files.size() != D)
    typed::refuse("--face-velocities has {} files in {} dimensions; give one each", files.size(),
                  D);
  const auto along = [&](int axis) {
    const arrays::File file(files[axis]);
    lb::Indices<D> faces = partition.grid().cells;
    ++faces[axis];
    if (!std::ranges::equal(file.shape, faces)) {
      typed::refuse("'{}' has shape ({}), but there are ({}) faces along {}; give it that shape",
                    files[axis], fmt::join(file.shape, ", "), fmt::join(faces, ", "), "xyz"[axis]);
    }
    return file.read<D>(partition);
  };
  if constexpr (D == 1) return lb::FaceVelocities{along(0)};
  if constexpr (D == 2) return lb::FaceVelocities{along(0), along(1)};
  if constexpr (D == 3) return lb::FaceVelocities{along(0), along(1), along(2)};
}

template <int D>
lb::Simulation<D> simulation_for(const Terms& terms, const lb::Partition<D>& partition,
                                 const lb::Options& options) {
  const auto solving = [&](const auto& equation) -> lb::Simulation<D> {
    if (terms.bounded)
      return {partition, equation, lb::Scheme<lb::DdQ<D>, lb::Bounded<lb::Srt>>{}, options};
    return {partition, equation, options};
  };
  const auto carried_by = [&](const auto& flow) {
    const std::optional<double> mu = typed::number(terms.mu);
    if (mu && terms.capacity.empty()) return solving(lb::Equation(flow, *mu));
    return solving(
        lb::Equation(flow, field_of(terms.mu, partition))
            .with_capacity(field_of(terms.capacity.empty() ? "1" : terms.capacity, partition)));
  };
  if (!terms.face_velocities.empty())
    return carried_by(face_velocities(terms.face_velocities, partition));

  using Velocity = typename lb::Simulation<D>::VectorField;
  const Velocity velocity = terms.velocity.empty()
                                ? arrays::uniform<Velocity>(partition, 0, D)
                                : arrays::File(terms.velocity).read<D + 1>(partition);
  return terms.incompressible ? carried_by(lb::Incompressible(velocity)) : carried_by(velocity);
}

extern template lb::Simulation<1> simulation_for(const Terms&, const lb::Partition<1>&,
                                                 const lb::Options&);
extern template lb::Simulation<2> simulation_for(const Terms&, const lb::Partition<2>&,
                                                 const lb::Options&);
extern template lb::Simulation<3> simulation_for(const Terms&, const lb::Partition<3>&,
                                                 const lb::Options&);

}  // namespace transport
