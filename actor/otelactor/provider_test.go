package otelactor

import (
	"context"
	"log/slog"
	"runtime"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/trace"
	"go.opentelemetry.io/otel/trace/noop"

	"github.com/cubby-go/cubby/actor"
	"github.com/cubby-go/cubby/actor/internal/settings"
)

// A scriptedProvider counts its open spans, and panics in one of its methods.
type scriptedProvider struct {
	noop.TracerProvider
	recording     bool
	panicsIn      string
	started, open atomic.Int64
}

type scriptedTracer struct {
	noop.Tracer
	*scriptedProvider
}

type scriptedSpan struct {
	noop.Span
	of *scriptedProvider
}

func (p *scriptedProvider) Tracer(string, ...trace.TracerOption) trace.Tracer {
	return scriptedTracer{scriptedProvider: p}
}

func (p *scriptedProvider) enter(method string) {
	if method == p.panicsIn {
		panic("in " + method)
	}
}

func (t scriptedTracer) Start(ctx context.Context, _ string, _ ...trace.SpanStartOption) (context.Context, trace.Span) {
	t.enter("Start")
	t.started.Add(1)
	t.open.Add(1)
	span := scriptedSpan{of: t.scriptedProvider}
	return trace.ContextWithSpan(ctx, span), span
}

func (s scriptedSpan) IsRecording() bool                   { return s.of.recording }
func (s scriptedSpan) SetAttributes(...attribute.KeyValue) { s.of.enter("SetAttributes") }
func (s scriptedSpan) End(...trace.SpanEndOption)          { s.of.open.Add(-1); s.of.enter("End") }

func (s scriptedSpan) SpanContext() trace.SpanContext {
	s.of.enter("SpanContext")
	return trace.SpanContext{}
}

// useEverySpan makes an ask with a task, a call, a traced send, and the spans of a cluster.
func useEverySpan(t *testing.T, sys *actor.System) {
	r := rig{T: t, sys: sys}
	ref, handled := start[front](r), 0
	count := func(*self) error { handled++; return nil }
	must(t, ask(t.Context(), ref, func(c *self) { c.Go(func(context.Context) step { return count }) }))
	must(t, call[front](t.Context(), ref, func(ctx context.Context) error { return ref.SendWait(ctx, count) }))
	if synctest.Wait(); handled != 2 {
		t.Errorf("%d of 2 messages were handled", handled)
	}
	nodes := settings.PropagatorOf(sys)
	ctx, end := nodes.StartRemote(t.Context(), "ask", settings.Destination{Kind: "k"})
	sent := nodes.Inject(ctx)
	end(nil)
	_, end = nodes.Process(nodes.Extract(t.Context(), sent), "ask", settings.Destination{Kind: "k"}, sent)
	end(nil)
}

func TestEverySpanIsEndedSampledOrNot(t *testing.T) {
	for _, recording := range []bool{true, false} {
		synctest.Test(t, func(t *testing.T) {
			provider := &scriptedProvider{recording: recording}
			useEverySpan(t, newSystem(t, WithTracing(provider)))
			if provider.started.Load() != 4 || provider.open.Load() != 0 {
				t.Errorf("recording %v: %d of %d spans are open", recording, provider.open.Load(), provider.started.Load())
			}
		})
	}
}

func TestAPanickingProviderIsLoggedAndLosesNothing(t *testing.T) {
	for _, method := range []string{"Start", "SetAttributes", "SpanContext", "End"} {
		synctest.Test(t, func(t *testing.T) {
			var log strings.Builder
			provider := &scriptedProvider{recording: true, panicsIn: method}
			sys := actor.NewSystem(WithTracing(provider), actor.WithLogger(slog.New(slog.NewTextHandler(&log, nil))))
			useEverySpan(t, sys)
			must(t, sys.Shutdown(t.Context()))
			if !strings.Contains(log.String(), `tracer panicked" error="panic: in `+method) || provider.open.Load() != 0 {
				t.Errorf("%s: %d spans are open, and the log is %s", method, provider.open.Load(), &log)
			}
		})
	}
}

type exitingError struct{}

func (exitingError) Error() string { runtime.Goexit(); return "" }

func TestAnErrorThatCallsGoexitReachesItsCaller(t *testing.T) {
	inBubble(t, func(r rig) {
		ref := start[front](r)
		var got error
		go func() { got = call[front](r.Context(), ref, func(context.Context) error { return exitingError{} }) }()
		if synctest.Wait(); got == nil {
			r.Error("the call has not returned its error")
		}
		r.expectChain("call otelactor.front")
	})
}
