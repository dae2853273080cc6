#include <locale>
#include <set>

#include "scratch.hpp"
#include "support.hpp"

namespace files {

lb::Simulation<2> started() {
  lb::Simulation sim(lb::Grid<2>{.upper = {1.5, 1}, .cells = {40, 30}}, drift<2>({}, 0.1),
                     {.dt = 0.0025});
  sim.initialize(Noise<2>{});
  return sim;
}

struct DecimalComma : std::numpunct<char> {
  char do_decimal_point() const override { return ','; }
};

struct Listed {
  std::vector<double> timesteps;
  std::vector<std::string> names;
};

/// The collection must hold nothing else.
Listed listed_in(const std::string& path) {
  Listed listed;
  std::istringstream lines(read_file(path));
  std::string others;
  for (std::string line; std::getline(lines >> std::ws, line);) {
    double timestep = 0;
    char name[64] = {};
    if (!line.starts_with("<DataSet timestep=\"") || !line.ends_with("\"/>")) {
      others += line;
      continue;
    }
    std::istringstream words(line.substr(line.find('"') + 1));
    (words >> timestep).ignore(std::ssize(std::string("\" file=\""))).get(name, sizeof name, '"');
    listed.timesteps.push_back(timestep);
    listed.names.emplace_back(name);
  }
  CHECK(others == R"(<?xml version="1.0" encoding="UTF-8"?><VTKFile type="Collection" )"
                  R"(version="1.0"><Collection></Collection></VTKFile>)");
  return listed;
}

/// Writes a row and a frame of a new simulation after so many steps.
struct Writers {
  lb::History history;
  lb::VtkSeries series;

  explicit Writers(const Scratch& scratch)
      : history(scratch / "history.csv", {"point"}), series(scratch / "rho.pvd") {}

  void write(Index steps, int point) {
    auto sim = started();
    sim.step(steps);
    history.write(sim, {static_cast<double>(point)});
    series.write(sim, lb::NamedField(fmt::format("point_{}", point), sim.density()));
  }
};

void check_points(const Scratch& scratch, const std::vector<std::pair<double, int>>& points) {
  const Listed listed = listed_in(scratch / "rho.pvd");
  REQUIRE(listed.names.size() == points.size());
  CHECK(std::set(listed.timesteps.begin(), listed.timesteps.end()).size() == points.size());
  std::string table = "time,point\n";
  for (std::size_t n = 0; n < points.size(); ++n) {
    const auto [time, point] = points[n];
    table += fmt::format("{},{}\n", time, point);
    CHECK(std::abs(listed.timesteps[n] - time) < 1e-14);
    CHECK(read_file(scratch / listed.names[n]).find(fmt::format("\"point_{}\"", point)) < 2000);
  }
  CHECK(read_file(scratch / "history.csv") == table);
}

}  // namespace files

TEST_CASE("A missing folder or a full disk throws with the path, and keeps the old file",
          "[files]") {
  const Scratch scratch;
  const auto sim = files::started();
  CHECK(mentions(refusal([&] { lb::write_vti(scratch / "none/rho.vti", sim); }),
                 {scratch / "none/rho.vti", "No such file"}));
  CHECK(mentions(refusal([&] { lb::write_npy(scratch / "", sim); }), {"not a regular file"}));

  write_file(scratch / "rho.npy", "old");
  const auto message = with_file_size_limit(2000, [&] { lb::write_npy(scratch / "rho.npy", sim); });
  CHECK(mentions(message, {scratch / "rho.npy", "free space"}));
  CHECK(read_file(scratch / "rho.npy") == "old");
  CHECK_FALSE(std::filesystem::exists(scratch / "rho.npy.partial"));
}

TEST_CASE("Writing through a link keeps the link", "[files]") {
  const Scratch scratch;
  write_file(scratch / "real.npy", "old");
  std::filesystem::create_symlink(scratch / "real.npy", scratch / "link.npy");
  lb::write_npy(scratch / "link.npy", files::started());
  CHECK(std::filesystem::is_symlink(scratch / "link.npy"));
  CHECK(lb::npy_shape(scratch / "real.npy") == std::vector<Index>{40, 30});
}

TEST_CASE("A saved number is read whole, or not at all", "[files]") {
  const lb::detail::SavedTable table("t,a\n0.5,1.5\n", "t");
  CHECK(table.number("+1,234.5") == 1234.5);
  CHECK(table.number("-2.5E-3") == -2.5e-3);
  CHECK(table.number("0e-999") == 0.0);
  CHECK(table.number("5e-324") == std::numeric_limits<double>::denorm_min());
  for (const char* word : {"", "++1", "+-1", "1e999", "1e-999", "0x10", "1.5.2", "1e", "2 m"}) {
    CAPTURE(word);
    CHECK_FALSE(table.number(word).has_value());
  }
}

TEST_CASE("Numbers do not depend on the locale", "[files]") {
  const Scratch scratch;
  const auto sim = files::started();
  const std::locale before =
      std::locale::global(std::locale(std::locale::classic(), new files::DecimalComma));
  lb::write_vti(scratch / "rho.vti", sim);
  lb::write_probes(scratch / "probes.csv", sim, {{0.25, 0.5}});
  std::locale::global(before);
  CHECK(mentions(read_file(scratch / "rho.vti"), {"Spacing=\"0.0375 "}));
  CHECK(mentions(read_file(scratch / "probes.csv"), {"x,y,rho\n0.25,0.5,1."}));
}

TEST_CASE("A history continues after a restart, but not another table", "[files]") {
  const Scratch scratch;
  const std::string path = scratch / "history.csv";
  write_file(path, "time,mass\n0,1\n0.0025,2\n0.005,3\n0.00");
  auto sim = files::started();
  sim.step(2);
  CHECK(mentions(refusal([&] { lb::History(path, {"heat"}).write(sim, {1}); }), {"other columns"}));
  lb::History history(path, {"mass"});
  CHECK(mentions(refusal([&] { history.write(sim, {1, 2}); }), {"1 columns", "2 values"}));
  history.write(sim, {7});
  sim.step(2);
  history.write(sim, {8});
  CHECK(read_file(path) == "time,mass\n0,1\n0.0025,2\n0.005,7\n0.01,8\n");
}

TEST_CASE("A sweep keeps every row and frame, and replaces an earlier sweep", "[files]") {
  const Scratch scratch;
  for (const int first : {10, 20}) {
    files::Writers writers(scratch);
    // A copy writes as the same run.
    for (int n = 0; n < 5; ++n) files::Writers(writers).write(0, first + n);
    files::check_points(
        scratch, {{0, first}, {0, first + 1}, {0, first + 2}, {0, first + 3}, {0, first + 4}});
  }
}

TEST_CASE("A run replaces only an earlier run's rows and frames, from its own times on",
          "[files]") {
  const Scratch scratch;
  files::Writers earlier(scratch);
  for (const int steps : {0, 1, 2, 4}) earlier.write(steps, steps);

  files::Writers later(scratch);
  later.write(2, 10);
  later.write(2, 11);
  files::check_points(scratch, {{0, 0}, {0.0025, 1}, {0.005, 10}, {0.005, 11}});
  later.write(4, 12);
  later.write(1, 13);
  files::check_points(scratch, {{0, 0}, {0.005, 10}, {0.005, 11}, {0.01, 12}, {0.0025, 13}});

  auto sim = files::started();
  sim.step(2);
  later.history.rewind_to(sim);
  later.series.rewind_to(sim);
  files::check_points(scratch, {{0, 0}, {0.005, 10}, {0.005, 11}, {0.0025, 13}});
  later.write(2, 14);
  files::check_points(scratch, {{0, 0}, {0.0025, 13}, {0.005, 14}});
}

TEST_CASE("A long collection is valid after each frame, and is seldom written anew", "[files]") {
  const Scratch scratch;
  const std::string path = scratch / "rho.pvd";
  lb::detail::Collection collection(path);
  int rewrites = 0;
  for (int frame = 0; frame < 200; ++frame) {
    const std::string before = read_file(path);
    collection.add(collection.free_name("rho", ".vti", frame), frame);
    REQUIRE(std::ssize(files::listed_in(path).names) == frame + 1);
    const std::string after = read_file(path);
    if (after.size() != before.size()) {
      ++rewrites;
      continue;
    }
    // A kill cannot divide a write within one page.
    const auto first = std::mismatch(after.begin(), after.end(), before.begin()).first;
    const auto last = std::mismatch(after.rbegin(), after.rend(), before.rbegin()).first.base() - 1;
    CHECK((first - after.begin()) / 4096 == (last - after.begin()) / 4096);
  }
  CHECK(rewrites <= std::log2(200));
}

TEST_CASE("A collection that an editor has saved again is continued", "[files]") {
  const Scratch scratch;
  write_file(scratch / "rho.pvd",
             "<Collection><!-- <DataSet timestep='0'/> --><DataSet timestep=\"0.001\" "
             "file=\"rho_00000001.vti\"></DataSet><DataSet file='b' timestep='1'/></Collection>");
  files::Writers(scratch).write(1, 0);
  CHECK(files::listed_in(scratch / "rho.pvd").names ==
        std::vector<std::string>{"rho_00000001.vti", "rho_00000001_2.vti"});
  CHECK(lb::detail::xml_unescaped("&lt;&#38;&#xB5;&#8491;") == "<&\u00b5\u212b");
}

TEST_CASE("An integer that a double would round is refused", "[files]") {
  const Scratch scratch;
  const auto read = [&](std::int64_t value) {
    write_file(scratch / "label.raw", std::string(reinterpret_cast<char*>(&value), sizeof value));
    const lb::RawFormat<1> format{{1}, "int64", !lb::detail::little_endian};
    return refusal([&] { lb::read_raw<1, std::int64_t>(scratch / "label.raw", format); });
  };
  CHECK(read((std::int64_t{1} << 53) - 1).empty());
  CHECK(mentions(read((std::int64_t{1} << 53) + 1), {"exactly only below 2^53"}));
}

TEST_CASE("Fields that VTK could not hold are refused", "[files]") {
  const Scratch scratch;
  const auto sim = files::started();
  const auto write = [&](const std::string& name, int rows) {
    return refusal([&] {
      lb::write_vti(scratch / "a.vti", sim,
                    lb::NamedField(name, Kokkos::View<double**>("v", rows, 30)));
    });
  };
  CHECK(mentions(write("rho", 40), {"taken"}));
  CHECK(mentions(write("a\001", 40), {"control character"}));
  CHECK(mentions(write("caf\xe9", 40), {"UTF-8"}));
  CHECK(mentions(write("short", 39), {"short", "(39, 30)", "(40, 30)"}));
}

TEST_CASE("The NPY reader survives mutated files", "[files]") {
  const Scratch scratch;
  const std::string path = scratch / "array.npy";
  lb::write_npy(
      path, filled_with(Kokkos::View<double**>("v", 3, 4), [](auto at) { return at[0] + at[1]; }));
  const std::string original = read_file(path);
  const std::vector<std::string> tokens{"99999999999", "-",    "(", ")",  ",", "'",   "\"",
                                        "}",           "True", ">", "b1", "0", "\xff"};
  Random random(17);
  int accepted = 0;
  for (int trial = 0; trial < 4000; ++trial) {
    std::string mutant = original;
    for (Index edits = random.integer(1, 3); edits > 0; --edits) {
      const std::string& token = tokens[random.integer(0, static_cast<Index>(tokens.size()) - 1)];
      const Index at = random.integer(0, 75);
      if (trial % 2 == 0) mutant[at] = static_cast<char>(random.integer(0, 255));
      if (trial % 2 == 1) mutant.replace(at, random.integer(0, 2), token);
    }
    if (trial % 5 == 0) mutant.resize(random.integer(0, 230));
    write_file(path, mutant);
    const std::string message = refusal([&] {
      const std::size_t values = lb::read_npy<2>(path).size();
      CHECK(values <= mutant.size());
      ++accepted;
    });
    if (!message.empty()) REQUIRE(message.find(path) != std::string::npos);
  }
  CHECK(accepted > 0);
  CHECK(accepted < 2000);
}

TEST_CASE("A history's row that does not fit is taken back", "[files]") {
  const Scratch scratch;
  lb::History history(scratch / "history.csv", {"mass"});
  auto sim = files::started();
  history.write(sim, {1.0});
  sim.step();
  const std::string before = read_file(scratch / "history.csv");
  CHECK(mentions(with_file_size_limit(before.size() + 3, [&] { history.write(sim, {0.123456}); }),
                 {"free space"}));
  CHECK(read_file(scratch / "history.csv") == before);
}

TEST_CASE("A block is read of cells, of faces, or of components that come first", "[files]") {
  const Scratch scratch;
  const std::string path = scratch / "array.npy";
  const auto number = [](auto at) { return lb::detail::dot(at, decltype(at){100, 10}); };
  const lb::Partition<2> part(lattice<2>({4, 3}), {{2, 1}, {2, 1}},
                              std::make_shared<lb::detail::Communicator>());
  lb::write_npy(path, filled_with(Kokkos::View<double**>("faces", 5, 3), number));
  CHECK(values_of(lb::read_npy<2>(path, part)) == std::vector<double>{210, 310, 410});
  lb::write_npy(path, filled_with(Kokkos::View<double***>("velocity", 2, 4, 3), number));
  CHECK(values_of(lb::read_npy<3>(path, part)) == std::vector<double>{20, 30, 120, 130});
  lb::write_npy(path, Kokkos::View<double**>("corners", 5, 4));
  CHECK(mentions(refusal([&] { lb::read_npy<2>(path, part); }), {"(5, 4)", "(4, 3)"}));
}
