package actor

import (
	"context"
	"sync"

	"github.com/cubby-go/cubby/internal/attach"
	"github.com/cubby-go/cubby/internal/callers"
)

// serving is attached to an actor that has taken a request in a system with a tracer. It is for
// Context.Go, which any goroutine may call, and which therefore cannot read the cell.
type serving struct {
	mu  sync.Mutex
	ctx context.Context // of the request that is being handled, or nil
}

// serve precedes the handler of a request, and end follows it. Its callers are listed in
// callersRequest.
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

// served returns the context of the request that is being handled, or nil if there is none or the
// system has no tracer.
func (p *process) served() context.Context {
	s := attach.Find[serving](&p.Attached)
	if s == nil {
		return nil
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.ctx
}

// callersRequest is served for a caller that may be no handler. A task or a callback that happens
// to run beside a handler must not get the values, such as credentials, of a stranger's request.
func (p *process) callersRequest() context.Context {
	const pkg = "github.com/cubby-go/cubby/actor."
	ctx := p.served()
	if ctx == nil || !callers.Include(pkg+"(*cell[...]).receiveTagged", pkg+"runCall[...]") {
		return nil
	}
	return ctx
}

// orTrace returns the request that a handler passes on with a message. If it has none to pass, as
// in a Call or the second time, the message still carries its trace.
func (p *process) orTrace(held *request) *request {
	if held != nil {
		return held
	}
	if ctx := p.served(); ctx != nil {
		return p.kind.sys.carrierOf(ctx)
	}
	return nil
}
