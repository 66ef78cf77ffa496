package otelactor

import (
	"context"
	"strings"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/propagation"
	semconv "go.opentelemetry.io/otel/semconv/v1.45.0"
	"go.opentelemetry.io/otel/trace"

	"github.com/cubby-go/cubby/actor/internal/settings"
)

// Traces cross nodes in the W3C formats whatever the global propagator is, since they are
// stored, and read by other programs and later releases.

var _ settings.Propagator = (*tracer)(nil)

// Inject implements settings.Propagator.
func (*tracer) Inject(ctx context.Context) settings.Trace {
	headers := propagation.MapCarrier{}
	propagation.TraceContext{}.Inject(ctx, headers)
	propagation.Baggage{}.Inject(ctx, headers)
	return settings.Trace{Parent: headers["traceparent"], State: headers["tracestate"], Baggage: headers["baggage"]}
}

// Extract implements settings.Propagator.
func (*tracer) Extract(ctx context.Context, from settings.Trace) context.Context {
	headers := propagation.MapCarrier{"traceparent": from.Parent, "tracestate": from.State, "baggage": from.Baggage}
	return propagation.Baggage{}.Extract(propagation.TraceContext{}.Extract(ctx, headers), headers)
}

// StartRemote implements settings.Propagator.
func (t *tracer) StartRemote(ctx context.Context, operation string, to settings.Destination) (context.Context, func(error)) {
	return t.startAt(ctx, operation, to, trace.WithSpanKind(trace.SpanKindProducer),
		trace.WithAttributes(semconv.MessagingOperationTypeSend, semconv.MessagingOperationName(operation)))
}

// messageKey tells what a durable actor was handling.
const messageKey = attribute.Key("cubby.message.kind")

// Process implements settings.Propagator. An alarm gets a link and no parent, because it can be
// months later, and one that sets itself again would make a trace without end.
func (t *tracer) Process(ctx context.Context, operation string, at settings.Destination, from settings.Trace) (context.Context, func(error)) {
	const process = "process"
	opts := []trace.SpanStartOption{
		trace.WithSpanKind(trace.SpanKindConsumer),
		trace.WithAttributes(semconv.MessagingOperationTypeProcess, semconv.MessagingOperationName(process), messageKey.String(operation)),
	}
	if operation != settings.Alarm {
		ctx = t.Extract(ctx, from)
	} else if setter := trace.SpanContextFromContext(t.Extract(context.Background(), from)); setter.IsValid() {
		opts = append(opts, trace.WithLinks(trace.Link{SpanContext: setter}))
	}
	return t.startAt(ctx, process, at, opts...)
}

// startAt keeps no template, and an exposed actor's name out of the span's, since a program can
// make up any number of names.
func (t *tracer) startAt(ctx context.Context, name string, at settings.Destination, opts ...trace.SpanStartOption) (context.Context, func(error)) {
	destination := semconv.MessagingDestinationName(strings.ToValidUTF8(at.Name, "\uFFFD"))
	if at.Kind != "" {
		kind := strings.ToValidUTF8(at.Kind, "\uFFFD")
		name, destination = name+" "+kind, semconv.MessagingDestinationTemplate(kind)
	}
	// The user's attributes come first, so that they cannot replace these.
	opts = append([]trace.SpanStartOption{
		trace.WithAttributes(t.attrs...), trace.WithAttributes(semconv.MessagingSystemNameKey.String("cubby"), destination),
	}, opts...)
	ctx, span := t.spans.Start(ctx, name, opts...)
	return ctx, func(err error) {
		defer span.End()
		if span.IsRecording() {
			setOutcome(span, err)
		}
	}
}
