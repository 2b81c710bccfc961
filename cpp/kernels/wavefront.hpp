// Wavefront (pipelined) evaluation of a cascade: one signal, with a section in each lane.
//
// At step t, lane k runs section k on sample t - k * wave_lag, which section k - 1 has finished by
// then. Every section does the operations that it would do alone, so the bits are the same, and any
// filter may run this way.
#pragma once

#include "kernels/recurrences.hpp"
#include "kernels/sweep.hpp"

namespace tustin::TUSTIN_ISA {

template <class T>
constexpr int wave_sections = Simd<T>::width > 8 ? Simd<T>::width : 8;
// Samples from a section to the next: time enough for a store to reach a load that straddles it.
constexpr int wave_lag = 8;
// The wave takes `wave_lag` steps a section to fill and drain, which fewer samples do not repay.
constexpr Index shortest_wave = 96;

// Few sections leave out the idle vectors, which a processor that splits a vector in two pays for.
template <class T, Rounding rounding, int vectors = wave_sections<T> / Simd<T>::width>
void wavefront(const KernelCall<T>& call) {
    using Vector = Simd<T>;
    constexpr int width = Vector::width;
    const Coefficients<T>& c = *call.coefficients;
    if constexpr (vectors > 1 && vectors * width > 4) {
        if (2 * c.stages <= Index{vectors} * width)
            return wavefront<T, rounding, vectors / 2>(call);
    }
    const Index stages = c.stages, blocks = call.count / wave_lag;
    Vector b[vectors][3], a[vectors][3], z[vectors][2]{};
    Vector stage[vectors], first[vectors][2], last[vectors][2]{};
    for (int v = 0; v < vectors; ++v) {
        const auto by_section = [&](const T* values, int pitch) {
            return Vector::gather([&](int i) {
                return v * width + i < stages ? values[(v * width + i) * pitch] : T{0};
            });
        };
        for (int k = 0; k < 3; ++k)
            b[v][k] = by_section(c.b + k, 6), a[v][k] = by_section(c.a + k, 6);
        for (int k = 0; k < 2; ++k) first[v][k] = by_section(call.state + k, 2);
        stage[v] = Vector::gather([&](int i) { return static_cast<T>(v * width + i); });
    }
    // A row holds what each section gave `wave_lag` steps ago. Read one place early, it is what
    // each takes now.
    alignas(cache_line) T rows[wave_lag][width + wave_sections<T>]{};
    T nothing = 0, unwanted = 0;
    for (Index block = 0; block < blocks + stages - 1 && blocks > 0; ++block) {
        const auto copy_stage = [&](Index which, auto& from, auto& to) TUSTIN_INLINED {
            TUSTIN_UNROLL
            for (int k = 0; k < 2 * vectors; ++k) {
                const auto chosen = stage[k / 2].v == Vector(static_cast<T>(which)).v;
                to[k / 2][k % 2] = select(chosen, from[k / 2][k % 2], to[k / 2][k % 2]);
            }
        };
        if (block < stages) copy_stage(block, first, z);
        const Index leaving = block - (stages - 1);
        const bool reads = block < blocks, writes = leaving >= 0 && call.out != nullptr;
        const Index x_stride = reads ? call.in->stride : 0,
                    y_stride = writes ? call.out->stride : 0;
        const T* x = reads ? call.in->lane[0] + block * wave_lag * x_stride : &nothing;
        T* y = writes ? call.out->lane[0] + leaving * wave_lag * y_stride : &unwanted;
        TUSTIN_NO_UNROLL
        for (int i = 0; i < wave_lag; ++i) {
            T* row = rows[i] + width;
            Vector inputs[vectors];
            TUSTIN_UNROLL
            for (int v = 0; v < vectors; ++v) inputs[v] = Vector::load(row + v * width - 1);
            inputs[0] = with_first(inputs[0], x[i * x_stride]);
            TUSTIN_UNROLL
            for (int v = 0; v < vectors; ++v) {
                df2t<rounding>(b[v], a[v], 2, z[v], inputs[v]).store(row + v * width);
            }
            y[i * y_stride] = row[stages - 1];
        }
        if (block >= blocks - 1) copy_stage(block - (blocks - 1), z, last);
    }
    T ends[2][wave_sections<T>];
    for (int k = 0; k < 2 * vectors; ++k) last[k / 2][k % 2].store(ends[k % 2] + k / 2 * width);
    for (Index k = 0; k < 2 * stages && blocks > 0; ++k) call.state[k] = ends[k % 2][k / 2];

    auto* state = state_of<Single<T>>(call);
    for (Index t = blocks * wave_lag; t < call.count; ++t) {
        Single<T> x(call.in->lane[0][t * call.in->stride]);
        for (Index k = 0; k < stages; ++k) {
            x = df2t<rounding>(c.b + 6 * k, c.a + 6 * k, 2, state + 2 * k, x);
        }
        if (call.out != nullptr) call.out->lane[0][t * call.out->stride] = x.v;
    }
}

}  // namespace tustin::TUSTIN_ISA
