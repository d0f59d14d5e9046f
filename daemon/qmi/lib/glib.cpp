#include "qmi/lib/glib.hpp"

#include <vector>

namespace urspd::glib {

namespace {

using Resolver = std::function<void(Result)>;

/// The libraries warn of much that they also report as an error, so only their own faults are passed on.
void logMessage(const char* domain, GLogLevelFlags level, const char* text, gpointer) {
    if ((level & (G_LOG_LEVEL_ERROR | G_LOG_LEVEL_CRITICAL)) != 0) {
        log::error("{}: {}", domain != nullptr ? domain : "GLib", text);
    } else if ((level & G_LOG_LEVEL_WARNING) != 0) {
        log::debug("{}", text);
    }
}

}  // namespace

void resolveFuture(GObject*, GAsyncResult* result, gpointer resolver) {
    const std::unique_ptr<Resolver> resolve(static_cast<Resolver*>(resolver));
    (*resolve)(Result(G_ASYNC_RESULT(g_object_ref(result))));
}

gpointer resolverOf(const Future<Result>& future) {
    return new Resolver(future.resolver());
}

// With this flag, a source that is added between two dispatches makes one of the watched descriptors ready.
MainContext::MainContext(Loop& loop)
    : loop_(loop),
      context_(g_main_context_new_with_flags(G_MAIN_CONTEXT_FLAGS_OWNERLESS_POLLING), g_main_context_unref),
      timer_(loop) {
    g_setenv("GIO_USE_VFS", "local", TRUE);
    g_log_set_default_handler(logMessage, nullptr);
    g_main_context_push_thread_default(context_.get());
    awaitEvents();
}

MainContext::~MainContext() {
    g_main_context_pop_thread_default(context_.get());
}

void MainContext::dispatch() {
    g_main_context_iteration(context_.get(), FALSE);
    awaitEvents();
}

void MainContext::awaitEvents() {
    int priority = 0;
    int timeout = 0;
    g_main_context_prepare(context_.get(), &priority);
    std::vector<GPollFD> polled(g_main_context_query(context_.get(), priority, &timeout, nullptr, 0));
    g_main_context_query(context_.get(), priority, &timeout, polled.data(), static_cast<int>(polled.size()));

    const Task onEvent = [this] { dispatch(); };
    watches_.clear();
    for (const auto& each : polled) {
        const bool writing = (each.events & G_IO_OUT) != 0;
        watches_.emplace_back(loop_, each.fd, onEvent,
                              writing ? FdWatch::Ready::ToWrite : FdWatch::Ready::ToRead);
    }
    if (timeout >= 0) {
        timer_.after(std::chrono::milliseconds(timeout), onEvent);
    } else {
        timer_.cancel();
    }
}

}  // namespace urspd::glib
