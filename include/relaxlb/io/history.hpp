#pragma once

#include <relaxlb/io/file.hpp>
#include <relaxlb/io/same_time.hpp>
#include <relaxlb/io/saved_table.hpp>
#include <relaxlb/simulation.hpp>

namespace relaxlb {

/// A CSV table that grows by a row at a time, with the time in its first column.
/// Like a `VtkSeries`, it continues the file that it finds after a restart, and never replaces a
/// row that this object or a copy of it has written.
class History {
 public:
  /// A file that it continues may lack the `later` columns, which are then empty in its rows.
  History(std::string path, const std::vector<std::string>& columns,
          const std::vector<std::string>& later = {})
      : path_(std::move(path)), needed_(columns.size() + 1) {
    names_.insert(names_.end(), columns.begin(), columns.end());
    names_.insert(names_.end(), later.begin(), later.end());
  }

  template <int D, class Real, class Space>
  void write(const Simulation<D, Real, Space>& simulation, const std::vector<double>& values) {
    const double time = simulation.time();
    communicator_of(simulation.partition())->on_first_rank([&] { append(time, values); });
  }

  /// Drops the rows after the simulation's time, and goes on as a restarted run does.
  template <int D, class Real, class Space>
  void rewind_to(const Simulation<D, Real, Space>& simulation) {
    const double time = simulation.time();
    communicator_of(simulation.partition())->on_first_rank([&] {
      rewrite(detail::SameTime{time}.last(), 0, "");
    });
  }

 private:
  /// The file has an earlier run's rows, and then our own.
  struct Rows {
    double latest_earlier = detail::infinity;  // until the file is read
    Index own = 0;
  };

  void append(double time, const std::vector<double>& values) {
    detail::require(values.size() + 1 == names_.size(),
                    "'{}' has {} columns besides the time, but got {} values; give one each", path_,
                    names_.size() - 1, values.size());
    std::string row = detail::text("{}", time);
    for (const double value : values) row += detail::text(",{}", value);
    row += "\n";

    const double replaced_from = detail::SameTime{time}.first();
    if (rows_->latest_earlier < replaced_from) {
      const detail::File file(path_, O_WRONLY, path_);
      const Index size = file.size();
      try {
        file.write(size, row);
        file.flush();
      } catch (const Error&) {
        file.truncate(size);
        throw;
      }
    } else {
      rewrite(replaced_from, rows_->own, row);
    }
    ++rows_->own;
  }

  /// Keeps the rows before `time` and the `own` last ones, and adds the `row`.
  void rewrite(double time, Index own, const std::string& row) {
    Rows kept{-detail::infinity, own};
    const std::string table = table_before(time, kept);
    detail::write_text(detail::Communicator(), path_, table + row);
    *rows_ = kept;
  }

  /// In our own form, whichever the file has.
  std::string table_before(double time, Rows& kept) const {
    std::string table;
    for (const std::string& name : names_) table += detail::csv_escaped(name) + ",";
    table.back() = '\n';
    // A run from time 0 keeps nothing, and so needs no readable file.
    if ((time <= 0 && kept.own == 0) || !detail::exists(path_)) return table;
    const detail::SavedTable saved(detail::utf8_text_of(path_), names_[0]);
    const std::vector<detail::SavedRow>& rows = saved.rows;
    if (rows.empty()) return table;
    const std::size_t width = checked_width(rows[0].cells);
    for (const detail::SavedRow& row : std::span(rows).subspan(1)) {
      if (!row.ended && row.cells.size() < width && is_divided(row, rows)) break;
      const double row_time = saved.number(row.cells[0]).value_or(detail::not_a_number);
      detail::require(
          detail::is_finite(row_time),
          "cannot continue '{}': line {} starts with '{:.40}', which is no time; mend or "
          "delete that line",
          path_, row.line, row.cells[0]);
      detail::require(
          row.cells.size() <= width,
          "cannot continue '{}': line {} has {} values under {} names; mend that line, or "
          "save the file with decimal points",
          path_, row.line, row.cells.size(), width);
      const bool is_own = &rows.back() - &row < kept.own;
      if (is_own || row_time < time) table += line_of(row, saved);
      if (!is_own && row_time < time)
        kept.latest_earlier = detail::max(kept.latest_earlier, row_time);
    }
    return table;
  }

  /// By a run that was killed, and not for want of the later columns.
  bool is_divided(const detail::SavedRow& row, const std::vector<detail::SavedRow>& rows) const {
    return row.cells.size() != needed_ || rows[rows.size() - 2].cells.size() != needed_;
  }

  std::size_t checked_width(const std::vector<std::string>& found) const {
    const std::size_t width = found.size() == needed_ ? needed_ : names_.size();
    const auto plain = [](const std::string& name) {
      return detail::lower_case(detail::trimmed(name.substr(name.starts_with('\'') ? 1 : 0)));
    };
    for (std::size_t n = 0; n < detail::max(found.size(), width); ++n) {
      const auto shown = [&](const std::vector<std::string>& names) {
        return n < names.size() ? detail::text("'{:.40}'", names[n]) : "none";
      };
      const auto name_in = [&](const std::vector<std::string>& names) {
        return n < names.size() ? plain(names[n]) : "";
      };
      detail::require(
          name_in(found) == name_in(names_),
          "cannot continue '{}': it has other columns, since column {} is {} there and {} "
          "in this History; make its first line agree, or move the file away",
          path_, n + 1, shown(found), shown(names_));
    }
    return width;
  }

  std::string line_of(const detail::SavedRow& row, const detail::SavedTable& saved) const {
    std::string line;
    for (const std::string& cell : row.cells) {
      const std::optional<double> number = saved.number(cell);
      line += (number ? detail::text("{}", *number) : detail::csv_escaped(cell)) + ",";
    }
    line.append(names_.size() - row.cells.size(), ',');
    line.back() = '\n';
    return line;
  }

  std::string path_;
  std::vector<std::string> names_{"time"};
  std::size_t needed_;
  std::shared_ptr<Rows> rows_ = std::make_shared<Rows>();
};

}  // namespace relaxlb
