package mailbox_test

import (
	"errors"
	"math/rand/v2"
	"os"
	"slices"
	"strconv"
	"testing"

	"go.uber.org/goleak"

	"github.com/cubby-go/cubby/mailbox"
)

// On js/wasm the runtime keeps a goroutine for the events of its host.
func TestMain(m *testing.M) {
	goleak.VerifyTestMain(m, goleak.IgnoreAnyFunction("runtime.handleEvent"))
}

// newRand returns a generator seeded from CUBBY_SEED, or else at random.
func newRand(t *testing.T) *rand.Rand {
	t.Helper()
	seed := rand.Uint64()
	if text := os.Getenv("CUBBY_SEED"); text != "" {
		var err error
		seed, err = strconv.ParseUint(text, 10, 64)
		wantErr(t, err, nil)
	}
	t.Logf("CUBBY_SEED=%d", seed)
	return rand.New(rand.NewPCG(seed, 0))
}

func want[T comparable](t *testing.T, what string, got, expected T) {
	t.Helper()
	if got != expected {
		t.Fatalf("%s: got %v, want %v", what, got, expected)
	}
}

func wantErr(t *testing.T, got, expected error) {
	t.Helper()
	if !errors.Is(got, expected) {
		t.Fatalf("got error %v, want %v", got, expected)
	}
}

func wantAll[T comparable](t *testing.T, got []T, expected ...T) {
	t.Helper()
	if !slices.Equal(got, expected) {
		t.Fatalf("got %v, want %v", got, expected)
	}
}

func accepted(t *testing.T, errs ...error) {
	t.Helper()
	wantErr(t, errors.Join(errs...), nil)
}

// collect returns what one drain delivers, and checks the number it reports.
func collect[T any](t *testing.T, drain func(func(T)) int) (got []T) {
	t.Helper()
	n := drain(func(v T) { got = append(got, v) })
	want(t, "result of the drain", n, len(got))
	return got
}

// next returns the next piece of work, which must exist.
func next[T any](t *testing.T, m *mailbox.Mailbox[T]) T {
	t.Helper()
	v, _, ok := m.Next()
	want(t, "Next found work", ok, true)
	return v
}

func upTo(n int) []int {
	all := make([]int, n)
	for i := range all {
		all[i] = i
	}
	return all
}

func recovered(f func()) (v any) {
	defer func() { v = recover() }()
	f()
	return nil
}

// A wakeCount is an Owner for a test that is its own consumer.
type wakeCount int

func (w *wakeCount) Wake() { *w++ }

func embedded[T any](capacity int) (*mailbox.Mailbox[T], *wakeCount) {
	m, wakes := new(mailbox.Mailbox[T]), new(wakeCount)
	m.Init(wakes, new(mailbox.Pool[T]), capacity)
	return m, wakes
}
