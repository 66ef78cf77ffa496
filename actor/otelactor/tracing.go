package otelactor

import (
	"context"
	"errors"
	"fmt"
	"reflect"
	"slices"
	"sync"
	"time"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/baggage"
	semconv "go.opentelemetry.io/otel/semconv/v1.45.0"
	"go.opentelemetry.io/otel/trace"

	"github.com/cubby-go/cubby/actor"
	"github.com/cubby-go/cubby/actor/internal/settings"
)

// WithTracing gives each ask and call a span under its caller's, named like
// "ask *main.account". Handlers continue the trace with [actor.Context.Request], or the
// context that [actor.Call] passes. SendWait makes no span, and carries its sender's span
// context and baggage but not its cancellation, deadline or other values. A task that a handler
// starts with [actor.Context.Go] is part of its trace, and so is the handler of the task's result.
// A panic in the provider is logged, and the request goes on.
//
// Beside those of the messaging conventions, a span has these attributes:
//
//	actor.type                   of the first actor to take the request, a pool's router aside
//	cubby.request.wait_duration  seconds until then, or the whole span if none took it
//	cubby.request.outcome        ok, error, panic, shed, full, stopped, deadlock, timeout or cancelled
//
// On a node of package cluster, traces and baggage also go with asks, reads and enqueued
// messages to other nodes that have this option. Each call of a durable actor's Receive has a
// span in its context. That of an alarm begins a trace, with a link to the span that set it.
//
// A nil provider or a bad option makes every spawn fail, with an error that names it.
func WithTracing(provider trace.TracerProvider, opts ...Option) actor.SystemOption {
	return settings.WithTracer[actor.SystemOption](newTracer(provider, opts))
}

// A tracer starts a system's spans, and passes its traces on.
type tracer struct {
	spans     trace.Tracer
	attrs     []attribute.KeyValue
	templates sync.Map  // target to *template; a program has only so many types
	unsampled sync.Pool // of *unsampled
}

// A template is what starts the spans of one target. It is kept so that an unsampled
// span builds no name and no attributes.
type template struct {
	name string
	opts []trace.SpanStartOption
}

func newTracer(provider trace.TracerProvider, opts []Option) (settings.Tracer, error) {
	if v := reflect.ValueOf(provider); provider == nil || v.Kind() == reflect.Pointer && v.IsNil() {
		return nil, errors.New("otelactor: WithTracing needs a TracerProvider, not nil")
	}
	cfg, err := configure(opts)
	if err != nil {
		return nil, err
	}
	for _, attr := range cfg.attrs {
		if isSpanKey(attr.Key) {
			return nil, fmt.Errorf("otelactor: attribute %q is reserved for WithTracing", attr.Key)
		}
	}
	return &tracer{spans: provider.Tracer(scope, trace.WithSchemaURL(semconv.SchemaURL)), attrs: cfg.attrs}, nil
}

func (t *tracer) templateOf(to target) *template {
	found, ok := t.templates.Load(to)
	if !ok {
		found, _ = t.templates.LoadOrStore(to, &template{to.spanName(), []trace.SpanStartOption{
			// The conventions' kind for a send whose context goes with the message.
			trace.WithSpanKind(trace.SpanKindProducer),
			trace.WithAttributes(slices.Concat(to.attributes(), t.attrs)...),
		}})
	}
	return found.(*template)
}

// Start implements settings.Tracer.
func (t *tracer) Start(ctx context.Context, operation, actorType string) (context.Context, func(error)) {
	to := target{operation, actorType}
	template := t.templateOf(to)
	ctx, span := t.spans.Start(ctx, template.name, template.opts...)
	if !span.IsRecording() {
		return ctx, t.endOfUnsampled(span)
	}
	r := &request{span: span, sentTo: to, start: time.Now()}
	return context.WithValue(ctx, requestKey{}, r), r.end
}

type requestKey struct{}

// Begin implements settings.Tracer. An unsampled request may find the one that it was
// made under, which has been taken already and so stays as it is.
func (*tracer) Begin(ctx context.Context, actorType string) {
	if r, ok := ctx.Value(requestKey{}).(*request); ok {
		r.take(actorType)
	}
}

// Carry implements settings.Tracer. It also carries an unsampled trace, or the handler's
// requests would start new ones.
func (*tracer) Carry(ctx context.Context) context.Context {
	span, bag := trace.SpanContextFromContext(ctx), baggage.FromContext(ctx)
	if !span.IsValid() && bag.Len() == 0 {
		return nil
	}
	carried := trace.ContextWithSpanContext(context.Background(), span)
	if bag.Len() > 0 {
		carried = baggage.ContextWithBaggage(carried, bag)
	}
	return carried
}
