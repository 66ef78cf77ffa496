package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"
	"os"
	"strings"
	"sync"
	"testing"

	"go.uber.org/goleak"
	"golang.org/x/sys/unix"
)

func TestMain(m *testing.M) {
	ants := goleak.IgnoreCurrent() // the default pool's goroutines
	goleak.VerifyTestMain(m, ants)
}

func must(t *testing.T, err error) {
	if t.Helper(); err != nil {
		t.Fatal(err)
	}
}

// start runs a server until stop is called or the test ends.
func start(t *testing.T) (address netip.AddrPort, stop func()) {
	ctx, cancel := context.WithCancel(t.Context())
	listening, result := make(chan string, 1), make(chan error, 1)
	go func() { result <- serve(ctx, 0, func(address string) { listening <- address }) }()
	select {
	case err := <-result:
		t.Fatal(err)
	case text := <-listening:
		address = netip.MustParseAddrPort(text)
	}
	stop = sync.OnceFunc(func() { cancel(); must(t, <-result) })
	t.Cleanup(stop)
	return address, stop
}

func dial(t *testing.T, address netip.AddrPort) *net.TCPConn {
	conn, err := net.DialTCP("tcp", nil, net.TCPAddrFromAddrPort(address))
	must(t, err)
	t.Cleanup(func() { _ = conn.Close() })
	return conn
}

func exchange(conn net.Conn, request, want string) error {
	got := make([]byte, len(want))
	if _, err := io.WriteString(conn, request); err != nil {
		return err
	}
	if _, err := io.ReadFull(conn, got); err != nil || string(got) != want {
		return errors.Join(err, fmt.Errorf("got %q, want %q", got, want))
	}
	return nil
}

func TestEachClientGetsItsOwnAnswers(t *testing.T) {
	address, _ := start(t)
	var clients sync.WaitGroup
	defer clients.Wait()
	for client := range 100 {
		conn := dial(t, address)
		clients.Go(func() {
			for i := range 20 {
				tail := fmt.Sprintf(" %d.%d é\xff\n", client, i)
				if err := exchange(conn, "a-z"+tail, "A-Z"+tail); err != nil {
					t.Error(err)
					return
				}
			}
		})
	}
}

// clog writes to conn, without reading, until the server has had to stop reading
// too. It returns how many bytes that took.
func clog(t *testing.T, conn *net.TCPConn, other net.Conn) (sent int) {
	raw, err := conn.SyscallConn()
	must(t, err)
	block := []byte(strings.Repeat("x", 64<<10))
	for refusals := 0; refusals < 500; refusals++ {
		must(t, raw.Control(func(fd uintptr) {
			if n, _ := unix.Write(int(fd), block); n > 0 {
				sent, refusals = sent+n, 0
			}
		}))
		must(t, exchange(other, "ping", "PING")) // gives the server a round
	}
	return sent
}

func TestSlowReaderHoldsUpNobodyAndLosesNothing(t *testing.T) {
	address, _ := start(t)
	slow := dial(t, address)
	sent := clog(t, slow, dial(t, address))
	must(t, slow.CloseWrite())
	got, err := io.ReadAll(slow)
	if err != nil || string(got) != strings.Repeat("X", sent) {
		t.Errorf("got %d bytes of %d, error %v", len(got), sent, err)
	}
}

func TestResetsAndShutdownLeaveNoDescriptor(t *testing.T) {
	open := func() int {
		entries, err := os.ReadDir("/proc/self/fd")
		must(t, err)
		return len(entries)
	}
	open() // makes the runtime open its own poller
	before := open()
	address, stop := start(t)
	idle := dial(t, address)
	for range 50 {
		rude := dial(t, address)
		_, err := io.WriteString(rude, "bye")
		must(t, errors.Join(err, rude.SetLinger(0), rude.Close()))
		must(t, exchange(idle, "still there", "STILL THERE"))
	}
	stop()
	if _, err := idle.Read(make([]byte, 1)); !errors.Is(err, io.EOF) {
		t.Errorf("after the shutdown a client got %v, want EOF", err)
	}
	if must(t, idle.Close()); open() != before {
		t.Errorf("%d descriptors are open, want %d", open(), before)
	}
}

func TestUnusablePortIsReported(t *testing.T) {
	address, _ := start(t)
	for port, want := range map[int]error{int(address.Port()): unix.EADDRINUSE, -1: unix.EINVAL, 1 << 16: unix.EINVAL} {
		if err := serve(t.Context(), port, nil); !errors.Is(err, want) {
			t.Errorf("port %d: got %v, want %v", port, err, want)
		}
	}
}
