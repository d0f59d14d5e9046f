#pragma once

// GLib, with owners, exceptions and coroutines.

#include <gio/gio.h>

#include <functional>
#include <list>
#include <memory>
#include <span>

#include <ursp/error.hpp>

#include "base/async.hpp"

namespace urspd::glib {

struct Unref {
    void operator()(gpointer object) const { g_object_unref(object); }
};

/// A reference to a GObject.
template <typename T>
using Object = std::unique_ptr<T, Unref>;

/// Anything else, with the function that frees it.
template <typename T>
using Boxed = std::unique_ptr<T, void (*)(T*)>;

template <typename T>
Boxed<T> box(T* value, void (*free)(T*)) {
    return {value, free};
}

template <typename T>
std::span<const T> itemsOf(const GArray* array) {
    return {reinterpret_cast<const T*>(array->data), array->len};
}

class Error : public ursp::Error {
public:
    explicit Error(const GError& error)
        : ursp::Error(error.message), domain_(error.domain), code_(error.code) {}

    bool isIn(GQuark domain) const { return domain_ == domain; }
    bool is(GQuark domain, int code) const { return domain_ == domain && code_ == code; }

private:
    GQuark domain_;
    int code_;
};

/// Calls a function whose last parameter is a GError**, and throws that error.
template <typename Function, typename... Arguments>
auto call(Function function, Arguments... arguments) {
    GError* failure = nullptr;
    auto result = function(arguments..., &failure);
    if (const Boxed<GError> owned{failure, g_error_free}) {
        throw Error(*owned);
    }
    return result;
}

using Result = Object<GAsyncResult>;

/// The last two arguments of an asynchronous function, which together resolve a future.
void resolveFuture(GObject* source, GAsyncResult* result, gpointer resolver);
gpointer resolverOf(const Future<Result>& future);

/// Starts an asynchronous function, given without its callback. The result is for its `_finish` function.
template <typename Function, typename... Arguments>
Future<Result> start(Function function, Arguments... arguments) {
    Future<Result> future;
    function(arguments..., resolveFuture, resolverOf(future));
    return future;
}

/// Cancels the operation that it was given to, if that is still under way when it is destroyed.
class Cancellable {
public:
    ~Cancellable() { g_cancellable_cancel(get()); }
    GCancellable* get() const { return cancellable_.get(); }

private:
    Object<GCancellable> cancellable_{g_cancellable_new()};
};

/// Runs GLib's sources from the loop, and passes its messages to the log. A program has one.
class MainContext {
public:
    explicit MainContext(Loop& loop);
    ~MainContext();

private:
    void dispatch();
    void awaitEvents();

    Loop& loop_;
    Boxed<GMainContext> context_;
    std::list<FdWatch> watches_;
    Timer timer_;
};

}  // namespace urspd::glib
