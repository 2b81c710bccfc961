// The rational entries of the catalogue, each defined once.
//
// `T` is a double for numbers, a SymPy expression for formulas and a vector for varying filters.
// It needs + * / and a constructor from int. The kernels include this file, so it must stay
// free of the standard library.
#pragma once

namespace tustin::catalogue {

// gain * num(s / w) / den(s / w), in descending powers.
//
// How an entry is split among the fields does not change its transfer function, but decides
// what the state means while the parameters move: `w` is the gain of each integrator, `gain`
// acts before the integrators and `num` after them.
template <class T, int Order>
struct Analog {
    static constexpr int order = Order;
    T w;
    T gain;
    T num[Order + 1];
    T den[Order + 1];
};

// Each entry takes its parameters `p` in the order of the Python function of the same name.

struct Lowpass1 {
    static constexpr const char* name = "lowpass1";
    static constexpr int arity = 1;
    template <class T>
    static Analog<T, 1> section(const T* p) {
        const T wn = p[0];
        return {wn, T(1), {T(0), T(1)}, {T(1), T(1)}};
    }
};

struct Highpass1 {
    static constexpr const char* name = "highpass1";
    static constexpr int arity = 1;
    template <class T>
    static Analog<T, 1> section(const T* p) {
        const T wn = p[0];
        return {wn, T(1), {T(1), T(0)}, {T(1), T(1)}};
    }
};

// (high s^2 + band wn s + low wn^2) / (s^2 + 2 xi wn s + wn^2)
template <class T>
Analog<T, 2> resonant(const T& wn, const T& xi, const T& high, const T& band, const T& low) {
    return {wn, T(1), {high, band, low}, {T(1), T(2) * xi, T(1)}};
}

struct Lowpass2 {
    static constexpr const char* name = "lowpass2";
    static constexpr int arity = 2;
    template <class T>
    static Analog<T, 2> section(const T* p) {
        return resonant(p[0], p[1], T(0), T(0), T(1));
    }
};

struct Highpass2 {
    static constexpr const char* name = "highpass2";
    static constexpr int arity = 2;
    template <class T>
    static Analog<T, 2> section(const T* p) {
        return resonant(p[0], p[1], T(1), T(0), T(0));
    }
};

struct Bandpass2 {
    static constexpr const char* name = "bandpass2";
    static constexpr int arity = 2;
    template <class T>
    static Analog<T, 2> section(const T* p) {
        const T wn = p[0], xi = p[1];
        return resonant(wn, xi, T(0), T(2) * xi, T(0));
    }
};

struct Notch {
    static constexpr const char* name = "notch";
    static constexpr int arity = 3;
    template <class T>
    static Analog<T, 2> section(const T* p) {
        const T wn = p[0], xi = p[1], gc = p[2];
        return resonant(wn, xi, T(1), T(2) * xi * gc, T(1));
    }
};

// The integrators hold velocity and position.
struct MassSpringDamper {
    static constexpr const char* name = "mass_spring_damper";
    static constexpr int arity = 4;
    template <class T>
    static Analog<T, 2> section(const T* p) {
        const T m = p[0], c = p[1], k = p[2], g = p[3];
        return {T(1), g, {T(0), T(0), T(1)}, {m, c, k}};
    }
};

// The gain acts first, so that a change of it does not bump the output.
struct Integrator {
    static constexpr const char* name = "integrator";
    static constexpr int arity = 1;
    template <class T>
    static Analog<T, 1> section(const T* p) {
        const T k = p[0];
        return {T(1), k, {T(0), T(1)}, {T(1), T(0)}};
    }
};

struct Derivative {
    static constexpr const char* name = "derivative";
    static constexpr int arity = 2;
    template <class T>
    static Analog<T, 1> section(const T* p) {
        const T k = p[0], tf = p[1];
        return {T(1), T(1), {k, T(0)}, {tf, T(1)}};
    }
};

// kp + Integrator(ki) + Derivative(kd, tf), over their common denominator.
struct Pid {
    static constexpr const char* name = "pid";
    static constexpr int arity = 4;
    template <class T>
    static Analog<T, 2> section(const T* p) {
        const T kp = p[0], ki = p[1], kd = p[2], tf = p[3];
        return {T(1), T(1), {kp * tf + kd, kp + ki * tf, ki}, {tf, T(1), T(0)}};
    }
};

struct LeadLag {
    static constexpr const char* name = "lead_lag";
    static constexpr int arity = 2;
    template <class T>
    static Analog<T, 1> section(const T* p) {
        const T wz = p[0], wp = p[1];
        return {wp, T(1), {wp / wz, T(1)}, {T(1), T(1)}};
    }
};

template <class Entry>
constexpr int order_of = decltype(Entry::section(static_cast<double*>(nullptr)))::order;

template <class... Entry>
struct List {};

using Entries = List<Lowpass1, Highpass1, Lowpass2, Highpass2, Bandpass2, Notch, MassSpringDamper,
                     Integrator, Derivative, Pid, LeadLag>;

// Calls visit(Entry{}, its position in Entries) if there is one of that name and arity.
template <class Name, class Visit>
bool with_entry(const Name& name, int arity, const Visit& visit) {
    return [&]<class... Entry>(List<Entry...>) {
        int position = -1;
        return ((++position, name == Entry::name && arity == Entry::arity &&
                                 (visit(Entry{}, position), true)) ||
                ...);
    }(Entries{});
}

}  // namespace tustin::catalogue
