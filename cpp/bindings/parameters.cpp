#include "bindings/parameters.hpp"

namespace tustin::bindings {

using filters::Block;
using filters::Shape;

namespace {

View per_sample(const char* name, const py::array& array, const Call& call) {
    const py::array& x = call.x();
    const Index length = call.block.length;
    if (call.has_time() && array.ndim() == 1 && array.shape(0) == length) return row_of(array, 0);
    if (shape_of(array) == shape_of(x)) return call.view(array);
    if (!call.has_time()) {
        fail(PyExc_ValueError, "{} has shape {}, but u has shape {}", name, array.attr("shape"),
             x.attr("shape"));
    }
    const bool alike = array.ndim() == x.ndim() && x.ndim() > 1;
    fail(PyExc_ValueError,
         "{} has shape {}, but must be a scalar, have one value for each of the {} samples, "
         "or have the shape of x, {}{}",
         name, array.attr("shape"), length, x.attr("shape"),
         alike ? " (np.broadcast_to gives it that at no cost)" : "");
}

}  // namespace

Parameters::Parameters(py::handle names, std::vector<filters::Check> checks, double dt,
                       std::string no_dt)
    : checks_(std::move(checks)), no_dt_(std::move(no_dt)) {
    const py::object intern = py::module_::import("sys").attr("intern");
    for (const py::handle name : names) kept_.push_back({intern(name), Kind::missing, 0, {}});
    kept_.push_back({intern("dt"), Kind::scalar, dt, {}});
    if (checks_.size() != size()) fail(PyExc_ValueError, "each parameter needs a range");
    for (int k = 0; k < std::ssize(checks_); ++k) checks_[k].index = k;
}

Index Parameters::find(PyObject* name) const {
    for (Index k = 0; k < std::ssize(kept_); ++k) {
        if (kept_[k].name.ptr() == name)
            return k + 1 < std::ssize(kept_) || no_dt_.empty() ? k : -1;
    }
    return -1;
}

Index Parameters::position(py::handle name) const {
    if (const Index k = find(name.ptr()); k >= 0) return k;
    py::list names;
    for (const Kept& kept : kept_) {
        const bool is_dt = &kept == &kept_.back();
        if (kept.name.equal(name)) {
            if (is_dt && !no_dt_.empty()) fail(PyExc_ValueError, "{}", no_dt_);
            return &kept - kept_.data();
        }
        if (!is_dt) names.append(kept.name);
    }
    fail(PyExc_TypeError, "{} is not a parameter that can vary; the model has {}", name,
         names.empty() ? py::object(py::str("none")) : py::str(", ").attr("join")(names));
}

void Parameters::set(const py::dict& values, bool by_channel) {
    for (const auto [name, value] : values) {
        const Index k = position(name);
        if (k + 1 == std::ssize(kept_)) fail(PyExc_ValueError, "dt serves one call only");
        filters::Numbers array = to_numbers(as_quantities(checks_[k].name.c_str(), value));
        Shape channels = array.shape;
        if (!channels.empty()) channels.pop_back();
        Block block = Block::of(channels, 1);
        block.length = array.shape.empty() ? 1 : array.shape.back();
        if (by_channel && block.length != 1) fail(PyExc_ValueError, "{} is not one sample", name);
        array.values.reserve(1);
        View view = block.table(array.values.data(), block.length, 0, array.shape.empty() ? 0 : 1);
        if (channels.empty()) view.axes = {};
        filters::Check check = checks_[k];
        check.index = 0;
        filters::enforce({&check, 1}, {&view, 1}, block, 0);

        Kept& kept = kept_[k];
        kept.kind =
            array.shape.empty() ? Kind::scalar : (by_channel ? Kind::by_channel : Kind::waiting);
        kept.scalar = array.values.empty() ? 1 : array.values[0];
        kept.array = std::move(array);
    }
}

py::dict Parameters::get(bool waiting) const {
    py::dict values;
    for (const Kept& kept : std::span(kept_).first(size() - 1)) {
        if (kept.kind == Kind::missing || (kept.kind == Kind::waiting) != waiting) continue;
        values[kept.name] = to_array(
            kept.kind == Kind::scalar ? filters::Numbers{{}, 1, {kept.scalar}} : kept.array);
    }
    return values;
}

void Parameters::gather(const Keywords& values, const Call& call, Given& given) const {
    SmallVector<py::handle, 8> fresh(size());
    for (const auto& [name, value] : values) fresh[position(name)] = value;
    given.scalars.resize(size());
    for (Index k = 0; k < std::ssize(kept_); ++k) {
        const Kept& kept = kept_[k];
        double& scalar = given.scalars[k] = kept.scalar;
        if (fresh[k] ? as_scalar(fresh[k].ptr(), scalar) : kept.kind == Kind::scalar) {
            given.views.push_back(constant(scalar));
        } else if (fresh[k] || kept.kind == Kind::waiting) {
            const char* name = checks_[k].name.c_str();
            const py::array array =
                fresh[k] ? call.apart(as_quantities(name, fresh[k])) : to_array(kept.array);
            given.arrays.push_back(array);
            if (array.ndim() == 0) scalar = filters::sample_of(row_of(array, 0), 0, 0);
            given.views.push_back(array.ndim() == 0 ? constant(scalar)
                                                    : per_sample(name, array, call));
        } else if (kept.kind == Kind::missing) {
            fail(PyExc_TypeError, "{} is missing: give it here or to the constructor", kept.name);
        } else if (Shape(kept.array.shape.begin(), kept.array.shape.end() - 1) !=
                   call.block.shape) {
            fail(PyExc_ValueError, "{} was last given for other channels; give it again",
                 kept.name);
        } else {
            given.views.push_back(call.block.table(kept.array.values.data(), 1, 0, 0));
        }
    }
}

void Parameters::check(const Given& given, const Block& block) const {
    if (block.samples() > 0) return filters::enforce(checks_, given.views, block, 0);
    for (const filters::Check& check : checks_) {
        const View& view = given.views[check.index];
        const bool scalar = view.data == reinterpret_cast<const char*>(&given.scalars[check.index]);
        if (scalar && !check.admits(given.scalars[check.index]))
            check.refuse(given.scalars[check.index]);
    }
}

void Parameters::keep(const Given& given, const Block& block) {
    for (Index k = 0; k + 1 < std::ssize(kept_); ++k) {
        Kept& kept = kept_[k];
        const View& view = given.views[k];
        const bool scalar = view.data == reinterpret_cast<const char*>(&given.scalars[k]);
        if (!scalar && block.samples() == 0) continue;
        kept.scalar = scalar ? given.scalars[k] : filters::sample_of(view, 0, block.length - 1);
        kept.kind = view.axes.empty() || block.shape.empty() ? Kind::scalar : Kind::by_channel;
        if (kept.kind == Kind::scalar) continue;
        std::vector<double> last(block.channels / block.parts);
        for (Index c = 0; c < block.channels; c += block.parts) {
            last[block.position(c)] = filters::sample_of(view, c, block.length - 1);
        }
        kept.array = {block.shape, 1, std::move(last)};
        kept.array.shape.push_back(1);
    }
}

bool Parameters::gather_scalars(PyObject* first, PyObject* const* values, PyObject* names,
                                double* all) const {
    // NaN is in no range, so it marks those that are not kept as scalars.
    for (Index k = 0; k < std::ssize(kept_); ++k) {
        all[k] = kept_[k].kind == Kind::scalar ? kept_[k].scalar : NAN;
    }
    if (first != nullptr && !as_scalar(first, all[0])) return false;
    for (Index n = 0; names != nullptr && n < PyTuple_GET_SIZE(names); ++n) {
        const Index k = find(PyTuple_GET_ITEM(names, n));
        if (k < (first != nullptr ? 1 : 0) || !as_scalar(values[n], all[k])) return false;
    }
    return std::ranges::all_of(checks_,
                               [&](const auto& check) { return check.admits(all[check.index]); });
}

void Parameters::keep_scalars(const double* all) {
    for (Index k = 0; k + 1 < std::ssize(kept_); ++k) {
        kept_[k].kind = Kind::scalar;
        kept_[k].scalar = all[k];
    }
}

std::vector<double> Parameters::latest(const Shape& channels, Index position) const {
    std::vector<double> values;
    for (const Kept& kept : kept_) {
        const Shape& shape = kept.array.shape;
        const bool own =
            kept.kind > Kind::scalar && !kept.array.values.empty() &&
            std::equal(shape.begin(), shape.end() - 1, channels.begin(), channels.end());
        values.push_back(own ? kept.array.values[position * shape.back()]
                             : (kept.kind == Kind::missing ? 1 : kept.scalar));
    }
    return values;
}

Shape Parameters::channels() const {
    for (const Kept& kept : kept_) {
        const Shape& shape = kept.array.shape;
        if (kept.kind > Kind::scalar && shape.size() > 1) return {shape.begin(), shape.end() - 1};
    }
    return {};
}

}  // namespace tustin::bindings
