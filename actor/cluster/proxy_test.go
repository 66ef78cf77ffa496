package cluster_test

import (
	"bytes"
	"net"
	"sync"
	"testing"
)

// A proxy is an address on loopback that outlasts the server behind it, and a wire that
// a test can cut.
type proxy struct {
	address string

	mu     sync.Mutex
	target string // empty while it is cut
	deaf   bool   // drop what the server sends
	conns  []net.Conn
	editor func(data []byte, fromServer bool) []byte
}

func startProxy(t testing.TB, target string) *proxy {
	listener := must(net.Listen("tcp", "127.0.0.1:0"))
	p := &proxy{address: listener.Addr().String(), target: target}
	var wg sync.WaitGroup
	wg.Go(func() {
		for {
			client, err := listener.Accept()
			if err != nil {
				return
			}
			if upstream := p.link(client); upstream != nil {
				wg.Go(func() { p.pipe(upstream, client, false) })
				wg.Go(func() { p.pipe(client, upstream, true) })
			}
		}
	})
	t.Cleanup(func() {
		_ = listener.Close()
		p.point("")
		wg.Wait()
	})
	return p
}

func (p *proxy) link(client net.Conn) net.Conn {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.target != "" {
		if upstream, err := net.Dial("tcp", p.target); err == nil {
			p.conns = append(p.conns, client, upstream)
			return upstream
		}
	}
	_ = client.Close()
	return nil
}

func (p *proxy) pipe(to, from net.Conn, fromServer bool) {
	defer to.Close() //nolint:errcheck // the other half may have closed it
	for buffer := make([]byte, 32<<10); ; {
		n, err := from.Read(buffer)
		p.mu.Lock()
		drop, editor := fromServer && p.deaf, p.editor
		p.mu.Unlock()
		if data := buffer[:n]; err == nil && !drop {
			if editor != nil {
				data = editor(data, fromServer)
			}
			_, err = to.Write(data)
		}
		if err != nil {
			return
		}
	}
}

// point breaks every connection, and sends new ones to target, or nowhere if it is empty.
func (p *proxy) point(target string) {
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, c := range p.conns {
		_ = c.Close()
	}
	p.target, p.deaf, p.conns = target, false, nil
}

// deafen lets requests through and loses their answers, until the next call of point.
func (p *proxy) deafen() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.deaf = true
}

// edit has what is read pass through editor, which may block.
func (p *proxy) edit(editor func(data []byte, fromServer bool) []byte) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.editor = editor
}

// stallAt holds up one direction of a connection from when text comes, until resume.
func (p *proxy) stallAt(t testing.TB, text string) (stalled <-chan struct{}, resume func()) {
	came, resumed := make(chan struct{}), make(chan struct{})
	arrive, resume := sync.OnceFunc(func() { close(came) }), sync.OnceFunc(func() { close(resumed) })
	t.Cleanup(resume)
	p.edit(func(data []byte, _ bool) []byte {
		if bytes.Contains(data, []byte(text)) {
			arrive()
			<-resumed
		}
		return data
	})
	return came, resume
}
