package otelactor

import (
	"slices"
	"sync/atomic"
	"time"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/codes"
	semconv "go.opentelemetry.io/otel/semconv/v1.45.0"
	"go.opentelemetry.io/otel/trace"
)

const (
	waitKey    = attribute.Key("cubby.request.wait_duration")
	outcomeKey = attribute.Key("cubby.request.outcome")
)

// isSpanKey reports whether spans get an attribute with this key from this package.
func isSpanKey(key attribute.Key) bool {
	return key == waitKey || key == outcomeKey || key == semconv.ErrorTypeKey ||
		slices.ContainsFunc(target{}.attributes(), func(attr attribute.KeyValue) bool { return attr.Key == key })
}

// A target is an operation on a type of actor.
type target struct{ operation, actorType string }

func (t target) spanName() string { return t.operation + " " + t.actorType }

func (t target) attributes() []attribute.KeyValue {
	return []attribute.KeyValue{
		semconv.MessagingSystemNameKey.String("cubby"),
		semconv.MessagingOperationTypeSend,
		semconv.MessagingOperationName(t.operation),
		semconv.MessagingDestinationTemplate(t.actorType),
		typeKey.String(t.actorType),
	}
}

// A request is an ask or call whose span is recording. Only its caller touches the span,
// so an actor that takes the request late changes nothing.
type request struct {
	span   trace.Span
	sentTo target
	start  time.Time
	taken  atomic.Pointer[taking] // the first
}

type taking struct {
	actorType string
	at        time.Time
}

func (r *request) take(actorType string) {
	if r.taken.Load() == nil {
		r.taken.CompareAndSwap(nil, &taking{actorType, time.Now()})
	}
}

func (r *request) end(err error) {
	taken := r.taken.Load() // before the clock is read, so that the wait is within the span
	now := time.Now()
	defer r.span.End(trace.WithTimestamp(now))
	if taken == nil {
		taken = &taking{r.sentTo.actorType, now}
	}
	if to := (target{r.sentTo.operation, taken.actorType}); to != r.sentTo {
		r.span.SetName(to.spanName())
		r.span.SetAttributes(to.attributes()...)
	}
	r.span.SetAttributes(waitKey.Float64(taken.at.Sub(r.start).Seconds()))
	setOutcome(r.span, err)
}

// An unsampled is an ask or call whose span is not recording. That is ended all the same, since a
// provider may count it or hold something for it. It is pooled, so that end costs no allocation.
type unsampled struct {
	span trace.Span
	end  func(error)
}

// endOfUnsampled returns a function that must be called at most once.
func (t *tracer) endOfUnsampled(span trace.Span) func(error) {
	u, pooled := t.unsampled.Get().(*unsampled)
	if !pooled {
		u = t.newUnsampled()
	}
	u.span = span
	return u.end
}

func (t *tracer) newUnsampled() *unsampled {
	u := new(unsampled)
	u.end = func(error) {
		u.span.End()
		u.span = nil
		t.unsampled.Put(u)
	}
	return u
}

func setOutcome(span trace.Span, err error) {
	outcome := "ok"
	if err != nil {
		f := describe(err)
		outcome = f.outcome
		span.SetAttributes(semconv.ErrorTypeKey.String(f.errorType))
		span.SetStatus(codes.Error, f.text)
	}
	span.SetAttributes(outcomeKey.String(outcome))
}
