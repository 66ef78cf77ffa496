package embedded_test

import (
	"context"
	"errors"
	"fmt"
	"log"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"go.uber.org/goleak"

	"github.com/cubby-go/cubby/actor"
	"github.com/cubby-go/cubby/actor/cluster"
	"github.com/cubby-go/cubby/actor/cluster/embedded"
)

func TestMain(m *testing.M) {
	if dir := os.Getenv(childVariable); dir != "" {
		runChild(dir)
		return
	}
	// IgnoreCurrent excuses the two goroutines that importing ants starts.
	goleak.VerifyTestMain(m, goleak.IgnoreCurrent())
}

func check(err error) {
	if err != nil {
		panic(err)
	}
}

func must[T any](v T, err error) T {
	check(err)
	return v
}

type counter struct{}

func (counter) Receive(_ context.Context, total *int, n int) (int, error) {
	*total += n
	return *total, nil
}

// addOnce is one whole run of a program.
func addOnce(ctx context.Context, dir string, n int, opts ...embedded.Option) (total int, err error) {
	server, err := embedded.Start(dir, opts...)
	if err != nil {
		return 0, err
	}
	defer server.Close()
	sys := actor.NewSystem()
	node, err := cluster.Join(ctx, sys, server.Conn(), "demo")
	if err != nil {
		return 0, err
	}
	defer func() { err = errors.Join(err, node.Leave(ctx), sys.Shutdown(ctx)) }()
	counters, err := cluster.Serve(ctx, node, "counter", func(string) counter { return counter{} })
	if err != nil {
		return 0, err
	}
	return counters.Ask(ctx, "visits", n)
}

// The state outlasts the server.
func Example() {
	dir, err := os.MkdirTemp("", "cubby")
	if err != nil {
		log.Fatal(err)
	}
	defer os.RemoveAll(dir) //nolint:errcheck // it is temporary either way
	fmt.Println(addOnce(context.Background(), dir, 2))
	fmt.Println(addOnce(context.Background(), dir, 3, embedded.WithSync()))
	// Output:
	// 2 <nil>
	// 5 <nil>
}

// A test's data need not outlast a power cut.
func ExampleWithoutSync() {
	dir, err := os.MkdirTemp("", "cubby")
	if err != nil {
		log.Fatal(err)
	}
	defer os.RemoveAll(dir) //nolint:errcheck // it is temporary either way
	fmt.Println(addOnce(context.Background(), dir, 2, embedded.WithoutSync()))
	// Output: 2 <nil>
}

// A healthy server adds nothing to the output.
func ExampleWithLogger() {
	dir, err := os.MkdirTemp("", "cubby")
	if err != nil {
		log.Fatal(err)
	}
	defer os.RemoveAll(dir) //nolint:errcheck // it is temporary either way
	logger := slog.New(slog.NewTextHandler(os.Stdout, nil))
	fmt.Println(addOnce(context.Background(), dir, 2, embedded.WithLogger(logger)))
	// Output: 2 <nil>
}

func TestSyncsUnlessToldNotTo(t *testing.T) {
	dir := t.TempDir()
	for i, c := range []struct {
		opts []embedded.Option
		want bool
	}{
		{[]embedded.Option{embedded.WithoutSync()}, false},
		{nil, true}, // in a directory that was written without
		{[]embedded.Option{embedded.WithSync()}, true},
		{[]embedded.Option{embedded.WithoutSync(), embedded.WithSync()}, true},
	} {
		if total := must(addOnce(t.Context(), dir, 1, c.opts...)); total != i+1 {
			t.Errorf("run %d counts %d", i+1, total)
		}
		server := must(embedded.Start(dir, c.opts...))
		if got := server.NATS().JetStreamConfig().SyncAlways; got != c.want {
			t.Errorf("run %d syncs: %v", i+1, got)
		}
		server.Close()
	}
}

func TestOpensNoSocket(t *testing.T) {
	sockets := func() (n int) {
		descriptors, _ := filepath.Glob("/proc/self/fd/*")
		if len(descriptors) == 0 {
			t.Skip("this system does not list a process's descriptors")
		}
		for _, fd := range descriptors {
			if target, _ := os.Readlink(fd); strings.HasPrefix(target, "socket:") {
				n++
			}
		}
		return n
	}
	before := sockets()
	server, err := embedded.Start(filepath.Join(t.TempDir(), "not", "there", "yet"))
	if err != nil {
		t.Fatal(err)
	}
	defer server.Close()
	if opened := sockets() - before; opened != 0 || !server.Conn().IsConnected() {
		t.Errorf("%d sockets opened, and the connection is %v", opened, server.Conn().Status())
	}
	if server.Close(); !server.Conn().IsClosed() {
		t.Error("Close left the connection open")
	}
}

func TestBadArguments(t *testing.T) {
	blocked := t.TempDir()
	file := filepath.Join(blocked, "jetstream") // where the server wants a directory
	if err := os.WriteFile(file, nil, 0o600); err != nil {
		t.Fatal(err)
	}
	for _, dir := range []string{"", file, blocked} {
		if _, err := embedded.Start(dir); err == nil || !strings.Contains(err.Error(), "directory") {
			t.Errorf("Start(%q): %v", dir, err)
		}
	}
	if _, err := embedded.Start(t.TempDir(), nil); err == nil {
		t.Error("a nil option was accepted")
	}
	if _, err := embedded.Start(t.TempDir(), embedded.WithLogger(nil)); err == nil {
		t.Error("a nil logger was accepted")
	}
	// A start that fails leaves the directory free.
	check(os.Remove(file))
	must(embedded.Start(blocked)).Close()
}
