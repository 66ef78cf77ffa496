package cluster

import (
	"cmp"
	"context"
	"strings"

	"github.com/nats-io/nats.go"

	"github.com/cubby-go/cubby/actor/cluster/internal/format"
	"github.com/cubby-go/cubby/actor/internal/settings"
)

// A trace goes with a request, and is stored with a message, as these W3C headers. A node whose
// system has no tracer neither reads nor writes them.
const (
	headerTraceParent = "traceparent"
	headerTraceState  = "tracestate"
	headerBaggage     = "baggage"

	maxTraceHeader = 512
	maxBaggage     = 8192

	// laterHeaders is room for those that each attempt of an ask sets.
	laterHeaders = 128
)

// tracer returns nil if the node does not trace.
func (n *Node) tracer() settings.Propagator { return settings.PropagatorOf(n.sys) }

// plain returns value if it is at most limit bytes of printable ASCII, and else nothing, since a
// part of a header could mean something else.
func plain(value string, limit int) string {
	if len(value) > limit || strings.ContainsFunc(value, func(r rune) bool { return r < ' ' || r > '~' }) {
		return ""
	}
	return value
}

// readTrace returns the trace in the headers that get looks up.
func readTrace(get func(name string) string) settings.Trace {
	return settings.Trace{
		Parent:  plain(get(headerTraceParent), maxTraceHeader),
		State:   plain(get(headerTraceState), maxTraceHeader),
		Baggage: plain(get(headerBaggage), maxBaggage),
	}
}

// traceHeaders returns the headers of trace that fit in room bytes, the most useful first.
func traceHeaders(trace settings.Trace, room int) (headers []format.Header) {
	const framing = 6 // enough for a request and for a record
	for _, h := range []format.Header{
		{Name: headerTraceParent, Value: plain(trace.Parent, maxTraceHeader)},
		{Name: headerTraceState, Value: plain(trace.State, maxTraceHeader)},
		{Name: headerBaggage, Value: plain(trace.Baggage, maxBaggage)},
	} {
		if h.Value == "" {
			continue
		}
		if room -= framing + len(h.Name) + len(h.Value); room < 0 {
			break
		}
		headers = append(headers, h)
	}
	return headers
}

// traceAsk starts the span of all of m's attempts, and puts it in m unless that makes m too large.
func (n *Node) traceAsk(ctx context.Context, tracer settings.Propagator, m *nats.Msg, to settings.Destination) (end func(error)) {
	ctx, end = tracer.StartRemote(ctx, cmp.Or(m.Header.Get(headerOp), "ask"), to)
	for _, h := range traceHeaders(tracer.Inject(ctx), int(n.conn.MaxPayload())-m.Size()-laterHeaders) {
		m.Header.Set(h.Name, h.Value)
	}
	return end
}

// carry has m keep ctx's trace. m is joining others of so many bytes, and traces stay within the
// first half of the limit, so that they cannot crowd out the messages.
func (s *scope) carry(ctx context.Context, m *format.Message, bytes, maxBytes int) {
	if s.tracer == nil {
		return
	}
	trace := s.tracer.Inject(ctx)
	if isAlarm(m) { // it begins a trace of its own
		trace.Baggage = ""
	}
	m.Carried = traceHeaders(trace, maxBytes/2-bytes-m.Size())
}

func isAlarm(m *format.Message) bool { return m.Type == "" }

// traceRequest gives a turn the span for an ask, a read or a send.
func (a *activation[S, Q, R]) traceRequest(t *turn, request *task) {
	if t.scope.tracer == nil {
		return
	}
	operation := cmp.Or(request.op, "ask")
	if request.raw.Reply == "" {
		operation = "send"
	}
	t.startSpan(operation, a.term.host.name, request.raw.Header.Get)
}

// traceStored gives a turn the span for an enqueued message or an alarm.
func (a *activation[S, Q, R]) traceStored(t *turn, m *format.Message) {
	if t.scope.tracer == nil {
		return
	}
	operation := "enqueued"
	if isAlarm(m) {
		operation = settings.Alarm
	}
	t.startSpan(operation, a.term.host.name, func(name string) string {
		for _, h := range m.Carried {
			if h.Name == name {
				return h.Value
			}
		}
		return ""
	})
}

func (t *turn) startSpan(operation, kind string, header func(name string) string) {
	t.Context, t.endSpan = t.scope.tracer.Process(t.Context, operation, settings.Destination{Kind: kind}, readTrace(header))
}
