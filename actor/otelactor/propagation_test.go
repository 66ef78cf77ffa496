package otelactor

import (
	"context"
	"fmt"
	"maps"
	"testing"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/baggage"
	"go.opentelemetry.io/otel/codes"
	"go.opentelemetry.io/otel/trace"

	"github.com/cubby-go/cubby/actor"
	"github.com/cubby-go/cubby/actor/internal/settings"
)

var (
	carts   = settings.Destination{Kind: "cart"}
	sampled = settings.Trace{Parent: "00-0102030405060708090a0b0c0d0e0f10-1112131415161718-01", State: "shop=1", Baggage: "tenant=a%20b"}
)

func (r rig) propagator() settings.Propagator { return settings.PropagatorOf(r.sys) }

func (r rig) expectSpan(name string, kind trace.SpanKind, want map[attribute.Key]any) {
	r.Helper()
	span, got := r.last(), map[attribute.Key]any{}
	for _, kv := range span.Attributes {
		got[kv.Key] = kv.Value.AsInterface()
	}
	if want["messaging.system.name"] = "cubby"; !maps.Equal(got, want) || span.Name != name || span.SpanKind != kind {
		r.Errorf("got %v %q with %v", span.SpanKind, span.Name, got)
	}
}

func TestOneTraceThroughAnAskAndAnOutbox(t *testing.T) {
	r := newRig(t)
	p := r.propagator()
	ctx, endAsk := p.StartRemote(t.Context(), "ask", carts)
	ctx, endFirst := p.Process(t.Context(), "ask", carts, p.Inject(ctx))
	ctx, endSecond := p.Process(t.Context(), "enqueued", settings.Destination{Kind: "stock\xff"}, p.Inject(ctx))
	r.work(ctx)
	endSecond(nil)
	r.expectSpan("process stock\uFFFD", trace.SpanKindConsumer, map[attribute.Key]any{
		"messaging.operation.type": "process", "messaging.operation.name": "process", "cubby.message.kind": "enqueued",
		"messaging.destination.template": "stock\uFFFD", "cubby.request.outcome": "ok",
	})
	endFirst(nil)
	endAsk(nil)
	r.expectChain("ask cart", "process cart", "process stock\uFFFD", "work")
}

func TestAnExposedNameIsOnlyAnAttribute(t *testing.T) {
	r := newRig(t)
	_, end := r.propagator().StartRemote(t.Context(), "ask", settings.Destination{Name: "till-7"})
	end(fmt.Errorf("asking: %w", actor.ErrFull))
	r.expectSpan("ask", trace.SpanKindProducer, map[attribute.Key]any{
		"messaging.operation.type": "send", "messaging.operation.name": "ask",
		"messaging.destination.name": "till-7", "cubby.request.outcome": "full", "error.type": "full",
	})
	if got := r.last().Status.Code; got != codes.Error {
		t.Errorf("the status is %v", got)
	}
}

func TestATraceTravelsAsW3CText(t *testing.T) {
	p := newRig(t).propagator()
	ctx := p.Extract(t.Context(), sampled)
	if got := p.Inject(ctx); got != sampled || baggage.FromContext(ctx).Member("tenant").Value() != "a b" {
		t.Errorf("got %+v", got)
	}
	for _, from := range []settings.Trace{{}, {Parent: "00-zz", State: "shop=1", Baggage: "=;="}} {
		if got := p.Inject(p.Extract(t.Context(), from)); got != (settings.Trace{}) {
			t.Errorf("%+v became %+v", from, got)
		}
	}
	if settings.PropagatorOf(actor.NewSystem()) != nil {
		t.Error("a system without tracing has a propagator")
	}
}

func TestAnUnsampledTraceStaysSoOnAnotherNode(t *testing.T) {
	r := newRig(t)
	from := settings.Trace{Parent: "00-0102030405060708090a0b0c0d0e0f10-1112131415161718-00"}
	ctx, end := r.propagator().Process(t.Context(), "ask", carts, from)
	end(nil)
	if got := r.propagator().Inject(ctx).Parent; len(r.exporter.GetSpans()) != 0 || len(got) != 55 || got[:35] != from.Parent[:35] {
		t.Errorf("got %q and the spans %v", got, r.exporter.GetSpans())
	}
}

func TestAnAlarmBeginsATraceWithALink(t *testing.T) {
	r := newRig(t)
	p := r.propagator()
	_, end := p.Process(t.Context(), settings.Alarm, carts, sampled)
	end(nil)
	setter := trace.SpanContextFromContext(p.Extract(context.Background(), sampled))
	if span := r.last(); span.Parent.IsValid() || len(span.Links) != 1 || !span.Links[0].SpanContext.Equal(setter) {
		t.Errorf("the parent is %v, and the links are %v", span.Parent, span.Links)
	}
}
