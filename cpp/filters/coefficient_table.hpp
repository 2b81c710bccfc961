// Coefficients from a table, with a row for every `hold` samples.
#pragma once

#include <stdexcept>

#include "engine/engine.hpp"
#include "filters/ranges.hpp"

namespace tustin::filters {

// Rows of `taps` coefficients for each of its sections. A single row serves every sample.
struct TableRows {
    const double* data;
    Index rows, taps;
    Index pitch;  // from one row to the next

    [[nodiscard]] const double* row(Index k) const { return data + (rows == 1 ? 0 : k * pitch); }
};

// The tables are used where they lie if their denominators start with 1, and are otherwise copied.
class CoefficientTable {
  public:
    // With more than one section, each row is laid out as SciPy's `sos`. Errors name `a` so.
    CoefficientTable(TableRows b, TableRows a, Index sections, Form form, Index hold,
                     const std::string& name)
        : form_(form) {
        const Index taps = std::max(b.taps, a.taps);
        const Index b_taps = form == Form::df1 ? b.taps : taps;
        const Index a_taps = form == Form::df1 || a.taps == 1 ? a.taps : taps;
        View leads = constant(*a.data);
        leads.stride = (sections > 1 ? 6 : a.pitch) * Index{sizeof(double)};
        const Index count = a.rows * sections;
        if (b_taps != b.taps || a_taps != a.taps || any_outside(leads, 1, count, 1, 1)) {
            const Index rows = a.rows == 1 ? b.rows : a.rows, width = b_taps + a_taps;
            copy_.resize(rows * sections * width + 1);
            for (Index k = 0; k < rows * sections; ++k) {
                const double* num = b.row(k / sections) + 6 * (k % sections);
                const double* den = a.row(k / sections) + 6 * (k % sections);
                if (den[0] == 0) {
                    throw std::invalid_argument("row " + std::to_string(k / sections) + " of " +
                                                name + " has a denominator that starts with 0");
                }
                const auto scaled = [&](double c) { return c / den[0]; };
                std::transform(num, num + b.taps, &copy_[k * width], scaled);
                std::transform(den, den + a.taps, &copy_[k * width + b_taps], scaled);
            }
            b = {copy_.data(), rows, b_taps, sections * width};
            a = {copy_.data() + b_taps, rows, a_taps, sections * width};
        }
        table_ = {.b = b.data,
                  .a = a.data,
                  .order = b_taps - 1,
                  .stages = sections,
                  .b_row = b.rows == 1 ? 0 : b.pitch,
                  .a_row = a.rows == 1 ? 0 : a.pitch,
                  .hold = hold,
                  .b_order = b_taps - 1,
                  .a_order = a_taps - 1};
    }

    // State variables of each section.
    static Index size(Index b_taps, Index a_taps, Form form) {
        return form == Form::df1 ? b_taps + a_taps - 2 : std::max(b_taps, a_taps) - 1;
    }

    void run(const Signals& signals, Threads& threads) const {
        run_tabulated(table_, form_, signals, threads);
    }

  private:
    Form form_;
    std::vector<double> copy_;
    Coefficients<double> table_;
};

}  // namespace tustin::filters
