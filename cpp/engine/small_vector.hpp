// A vector that keeps its first few elements inside itself, so that a short call allocates nothing.
#pragma once

#include <algorithm>
#include <cstddef>
#include <initializer_list>
#include <memory>
#include <utility>

namespace tustin {

template <class T, std::size_t Inline>
class SmallVector {
  public:
    using value_type = T;

    // Not `= default`, with which `{}` would clear the storage first.
    SmallVector() {}  // NOLINT(modernize-use-equals-default)
    SmallVector(std::initializer_list<T> values) { append(values); }
    explicit SmallVector(std::size_t count) { resize(count); }
    SmallVector(const SmallVector& other) { append(other); }
    SmallVector& operator=(const SmallVector& other) {
        if (this == &other) return *this;
        clear();
        append(other);
        return *this;
    }
    ~SmallVector() { release(); }

    [[nodiscard]] std::size_t size() const { return size_; }
    [[nodiscard]] bool empty() const { return size_ == 0; }
    [[nodiscard]] T* data() { return data_; }
    [[nodiscard]] const T* data() const { return data_; }
    [[nodiscard]] T* begin() { return data_; }
    [[nodiscard]] const T* begin() const { return data_; }
    [[nodiscard]] T* end() { return data_ + size_; }
    [[nodiscard]] const T* end() const { return data_ + size_; }
    [[nodiscard]] T& back() { return data_[size_ - 1]; }
    [[nodiscard]] const T& back() const { return data_[size_ - 1]; }
    T& operator[](std::size_t k) { return data_[k]; }
    const T& operator[](std::size_t k) const { return data_[k]; }

    void reserve(std::size_t capacity) {
        if (capacity > capacity_) grow(capacity);
    }
    void push_back(const T& value) {
        if (size_ == capacity_) return grow_with(value);
        std::construct_at(end(), value);
        ++size_;
    }
    // The arguments must not refer to elements.
    template <class... Arguments>
    void emplace_back(Arguments&&... arguments) {
        if (size_ == capacity_) grow(2 * capacity_);
        std::construct_at(end(), std::forward<Arguments>(arguments)...);
        ++size_;
    }
    void pop_back() { std::destroy_at(data_ + --size_); }
    void resize(std::size_t count) {
        reserve(count);
        while (size_ > count) pop_back();
        std::uninitialized_value_construct(end(), data_ + count);
        size_ = count;
    }
    // The same, but new numbers and plain structures are left unset.
    void resize_for_overwrite(std::size_t count) {
        reserve(count);
        while (size_ > count) pop_back();
        std::uninitialized_default_construct(end(), data_ + count);
        size_ = count;
    }
    void clear() {
        std::destroy(begin(), end());
        size_ = 0;
    }

  private:
    template <class Range>
    void append(const Range& values) {
        reserve(size_ + values.size());
        T* to = end();
        for (const T& value : values) std::construct_at(to++, value);
        size_ += values.size();
    }
    void grow(std::size_t capacity) {
        T* larger = std::allocator<T>().allocate(capacity);
        std::uninitialized_move(begin(), end(), larger);
        release();
        data_ = larger;
        capacity_ = capacity;
    }
    // By value, since it may be one of the elements that move.
    void grow_with(T value) {
        grow(2 * capacity_);
        std::construct_at(end(), std::move(value));
        ++size_;
    }
    void release() {
        std::destroy(begin(), end());
        if (capacity_ > Inline) std::allocator<T>().deallocate(data_, capacity_);
    }

    alignas(T) std::byte storage_[Inline * sizeof(T)];
    T* data_ = reinterpret_cast<T*>(storage_);
    std::size_t size_ = 0, capacity_ = Inline;
};

}  // namespace tustin
