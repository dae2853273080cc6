#pragma once

#include <map>
#include <relaxlb/io/escape.hpp>
#include <relaxlb/io/file.hpp>
#include <relaxlb/io/same_time.hpp>
#include <relaxlb/io/xml_tags.hpp>
#include <set>
#include <utility>

namespace relaxlb::detail {

/// The list of frames in a .pvd file: those that an earlier run left, and our own.
///
/// The list is followed by blanks, and a new line overwrites some of them, so the file is valid
/// XML at every moment. When they run out it is written anew with as many blanks as it has text,
/// which keeps the cost of a frame constant on average.
class Collection {
 public:
  explicit Collection(std::string path) : path_(std::move(path)) {}

  const std::string& path() const { return path_; }

  /// A file name that no frame has which stays when one is added at `time`.
  std::string free_name(const std::string& stem, const char* extension, double time) {
    const double replaced_from = SameTime{time}.first();
    // A run from time 0 keeps nothing, and so needs no readable file.
    if (!is_as_written()) read(replaced_from > 0 || !own_.empty());
    const auto stays = [&](const std::string& name) {
      const auto found = earlier_.find(name);
      return own_.contains(name) || (found != earlier_.end() && found->second < replaced_from);
    };
    std::string name = stem + extension;
    for (std::size_t n = frames_.size(); stays(name); ++n)
      name = text("{}_{}{}", stem, n, extension);
    xml_escaped(name);  // refuses it before a file is written
    return name;
  }

  /// Takes a name that `free_name` has just given.
  void add(const std::string& name, double time) {
    const SameTime now{time};
    drop_earlier_from(now.first());
    // ParaView would lay frames of one timestep over each other.
    const double timestep = time + repeats_[time]++ * (now.tolerance() / repeats_within_tolerance);
    frames_.push_back(
        {name, timestep,
         text("<DataSet timestep=\"{}\" file=\"{}\"/>\n", timestep, xml_escaped(name))});
    own_.insert(name);
    if (!append(frames_.back().line)) rewrite();
  }

  /// Drops the frames after `time`. The others then count as an earlier run's.
  void rewind_to(double time) {
    own_.clear();
    repeats_.clear();
    read(true);
    drop_earlier_from(SameTime{time}.last());
    rewrite();
  }

 private:
  /// So many frames of one time get timesteps of their own that still count as that time.
  static constexpr double repeats_within_tolerance = 1e4;
  /// A kill can divide a write only where it crosses from one page of the file to the next.
  static constexpr Index page_bytes = 4096;
  static constexpr std::string_view closing = "\n</Collection>\n</VTKFile>\n";

  struct Entry {
    std::string name;
    double timestep;
    std::string line;
  };

  /// Where the blanks are in the file as we wrote it.
  struct Blanks {
    Index begin;
    Index end;
  };

  bool is_as_written() const {
    if (!blanks_ || frames_.empty() || !exists(path_)) return false;
    const File file(path_);
    const std::string last = frames_.back().line + ' ';
    return file.size() == blanks_->end + std::ssize(closing) &&
           file.read(blanks_->begin + 1 - std::ssize(last), std::ssize(last)) == last;
  }

  void read(bool is_needed) {
    blanks_.reset();
    frames_.clear();
    earlier_.clear();
    latest_earlier_ = -infinity;
    if (!is_needed || !exists(path_)) return;
    const std::string content = content_of(path_);
    require(content.find("<Collection>") != std::string::npos,
            "cannot continue '{}': it is not a .pvd collection; move it away", path_);
    for (const XmlTag& tag : xml_tags(content)) {
      if (tag.name != "DataSet") continue;
      const double timestep = tag.number("timestep").value_or(not_a_number);
      require(is_finite(timestep), "cannot continue '{}': a line has no time; move the file away",
              path_);
      // An editor may have given it an end tag, which is not kept.
      const std::string_view open = tag.whole.substr(0, tag.whole.find_last_not_of("/>") + 1);
      frames_.push_back({tag.attribute("file"), timestep, std::string(open) + "/>\n"});
      note_if_earlier(frames_.back());
    }
  }

  void note_if_earlier(const Entry& frame) {
    if (own_.contains(frame.name)) return;
    earlier_.emplace(frame.name, frame.timestep);
    latest_earlier_ = max(latest_earlier_, frame.timestep);
  }

  void drop_earlier_from(double time) {
    if (latest_earlier_ < time) return;
    std::erase_if(frames_, [&](const Entry& frame) {
      return frame.timestep >= time && !own_.contains(frame.name);
    });
    blanks_.reset();
    earlier_.clear();
    latest_earlier_ = -infinity;
    for (const Entry& frame : frames_) note_if_earlier(frame);
  }

  /// False if the file has no room.
  bool append(const std::string& line) {
    const std::optional<Blanks> blanks = std::exchange(blanks_, std::nullopt);
    if (!blanks) return false;
    const Index last_page = (blanks->begin + std::ssize(line) - 1) / page_bytes;
    const Index begin = max(blanks->begin, last_page * page_bytes);
    if (begin + std::ssize(line) >= blanks->end) return false;
    const File file(path_, O_WRONLY, path_);
    file.write(begin, line);
    file.flush();
    blanks_ = Blanks{begin + std::ssize(line), blanks->end};
    return true;
  }

  void rewrite() {
    std::string content = R"(<?xml version="1.0" encoding="UTF-8"?>
<VTKFile type="Collection" version="1.0">
<Collection>
)";
    for (const Entry& frame : frames_) content += frame.line;
    const Index listed = std::ssize(content);
    content.append(content.size(), ' ').append(closing);
    write_text(Communicator(), path_, content);
    blanks_ = Blanks{listed, 2 * listed};
  }

  std::string path_;
  std::vector<Entry> frames_;
  std::set<std::string> own_;
  std::map<std::string, double> earlier_;  // the timestep of each
  double latest_earlier_ = -infinity;
  std::map<double, int> repeats_;  // of each time among our own
  std::optional<Blanks> blanks_;   // none while the file differs from `frames_`
};

}  // namespace relaxlb::detail
