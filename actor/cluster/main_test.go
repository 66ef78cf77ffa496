package cluster_test

import (
	"context"
	"errors"
	"flag"
	"log/slog"
	"math/rand/v2"
	"os"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
	"go.uber.org/goleak"

	"github.com/cubby-go/cubby/actor"
	"github.com/cubby-go/cubby/actor/cluster"
)

const (
	namespace = "test"
	// patience bounds every wait. It is reached only by a test that fails.
	patience = 90 * time.Second
	// A test that does not wait for a lease to run out takes one that no load can make lapse.
	longLease  = 2 * time.Minute
	shortLease = 3 * time.Second
	// steadyLease is for a test in which one lease must run out while another must not.
	steadyLease = 12 * time.Second
)

func TestMain(m *testing.M) {
	if role := os.Getenv(roleVariable); role != "" {
		runChild(role, os.Args[1:])
		return
	}
	// Most tests only wait, so the default of one for each core is too few.
	if err := flag.Set("test.parallel", "8"); err != nil {
		panic(err)
	}
	// IgnoreCurrent excuses the two goroutines that importing ants starts.
	goleak.VerifyTestMain(m, goleak.IgnoreCurrent(), goleak.Cleanup(func(status int) {
		removeReleasedNodes()
		os.Exit(status)
	}))
}

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func ok(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func equal[T comparable](t testing.TB, got, want T) {
	t.Helper()
	if got != want {
		t.Fatalf("got %v, want %v", got, want)
	}
}

// fails checks that err is target, unless that is nil, and mentions each of words.
func fails(t testing.TB, err, target error, words ...string) {
	t.Helper()
	if err == nil || target != nil && !errors.Is(err, target) {
		t.Fatalf("got error %v, want %v %q", err, target, words)
	}
	for _, word := range words {
		if !strings.Contains(err.Error(), word) {
			t.Fatalf("error %q does not mention %q", err, word)
		}
	}
}

func errOf[T any](_ T, err error) error { return err }

func within(t testing.TB, d time.Duration) context.Context {
	ctx, cancel := context.WithTimeout(context.Background(), d)
	t.Cleanup(cancel)
	return ctx
}

func soon(t testing.TB) context.Context { return within(t, patience) }

func next[T any](t testing.TB, c <-chan T) (v T) {
	t.Helper()
	select {
	case v = <-c:
	case <-soon(t).Done():
		t.Fatal("nothing came")
	}
	return v
}

// eventually polls, for conditions in a server or another process that raise no event.
func eventually(t testing.TB, what string, holds func() bool) {
	t.Helper()
	tick := time.NewTicker(20 * time.Millisecond)
	defer tick.Stop()
	for ctx := soon(t); !holds(); <-tick.C {
		if ctx.Err() != nil {
			t.Fatalf("still waiting until %s", what)
		}
	}
}

func background[T any](f func() T) <-chan T {
	c := make(chan T, 1)
	go func() { c <- f() }()
	return c
}

func seed(t testing.TB) uint64 {
	s, err := strconv.ParseUint(os.Getenv("CUBBY_SEED"), 10, 64)
	if err != nil {
		s = rand.Uint64()
	}
	t.Logf("CUBBY_SEED=%d", s)
	return s
}

func serverOptions(dir string) *server.Options {
	return &server.Options{Host: "127.0.0.1", Port: server.RANDOM_PORT, NoSigs: true, NoLog: true, JetStream: true, StoreDir: dir}
}

// startServer runs a server in this process, and returns its address.
func startServer(t testing.TB, adjust ...func(*server.Options)) string {
	return runningServer(t, adjust...).Addr().String()
}

func runningServer(t testing.TB, adjust ...func(*server.Options)) *server.Server {
	opts := serverOptions(t.TempDir())
	for _, f := range adjust {
		f(opts)
	}
	s := must(server.NewServer(opts))
	s.Start()
	t.Cleanup(func() { s.Shutdown(); s.WaitForShutdown() })
	if !s.ReadyForConnections(patience) {
		t.Fatal("the server did not start")
	}
	return s
}

func dial(addresses string) (*nats.Conn, error) {
	return nats.Connect(addresses, nats.MaxReconnects(-1), nats.ReconnectWait(50*time.Millisecond),
		nats.ReconnectJitter(0, 0), nats.Timeout(20*time.Second), nats.IgnoreDiscoveredServers(),
		nats.ErrorHandler(func(*nats.Conn, *nats.Subscription, error) {}))
}

func connect(t testing.TB, addresses string) *nats.Conn {
	conn := must(dial(addresses))
	t.Cleanup(conn.Close)
	return conn
}

// A peer is a node in this process, with its own system and connection.
type peer struct {
	*cluster.Node
	sys     *actor.System
	conn    *nats.Conn
	letters chan cluster.DeadLetter
}

func join(t testing.TB, addresses string, lease time.Duration, opts ...cluster.Option) *peer {
	t.Helper()
	quiet := slog.New(slog.DiscardHandler)
	p := &peer{sys: actor.NewSystem(actor.WithLogger(quiet)), conn: connect(t, addresses), letters: make(chan cluster.DeadLetter, 64)}
	opts = append([]cluster.Option{cluster.WithLease(lease), cluster.WithLogger(quiet), cluster.WithDeadLetters(func(d cluster.DeadLetter) {
		select {
		case p.letters <- d:
		default:
		}
	})}, opts...)
	var err error
	p.Node, err = cluster.Join(soon(t), p.sys, p.conn, namespace, opts...)
	ok(t, err)
	t.Cleanup(func() {
		if err := errors.Join(p.Leave(soon(t)), p.sys.Shutdown(soon(t))); err != nil {
			t.Error(err)
		}
	})
	return p
}

// pair starts a server and two nodes. Nothing between them gets lost, so they wait out a
// slow write. One that timed out would restart its actor, or make a send a dead letter.
func pair(t testing.TB, opts ...cluster.Option) (a, b *peer) {
	address := startServer(t)
	opts = append(opts, cluster.WithMaxAttempt(patience))
	return join(t, address, longLease, opts...), join(t, address, longLease, opts...)
}

func (p *peer) bucket(t testing.TB, which string) jetstream.KeyValue {
	return must(must(jetstream.New(p.conn)).KeyValue(soon(t), "cubby_"+namespace+"_"+which))
}
