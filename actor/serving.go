package actor

import (
	"context"
	"sync"

	"github.com/cubby-go/cubby/internal/attach"
)

// serving is attached to an actor that has taken a request in a system with a tracer. It is for
// Context.Go, which any goroutine may call, and which therefore cannot read the cell.
type serving struct {
	mu  sync.Mutex
	ctx context.Context // of the request that is being handled, or nil
}

// serve precedes the handler of a request, and end follows it.
func (p *process) serve(ctx context.Context) *serving {
	s := attach.Get[serving](&p.Attached)
	s.set(ctx)
	return s
}

func (s *serving) end() { s.set(nil) } //nolint:staticcheck // nil means that there is no request

func (s *serving) set(ctx context.Context) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.ctx = ctx
}

// servedTrace returns a carrier of the trace of the request that is being handled, or nil. It has
// none of the request's other values, such as credentials, since its caller may be a stranger to that.
func (p *process) servedTrace() *request {
	s := attach.Find[serving](&p.Attached)
	if s == nil {
		return nil
	}
	s.mu.Lock()
	ctx := s.ctx
	s.mu.Unlock()
	if ctx == nil {
		return nil
	}
	return p.kind.sys.carrierOf(ctx)
}

// orTrace returns the request that a handler passes on with a message. If it has none to pass, as
// in a Call or the second time, the message still carries its trace.
func (p *process) orTrace(held *request) *request {
	if held != nil {
		return held
	}
	return p.servedTrace()
}
