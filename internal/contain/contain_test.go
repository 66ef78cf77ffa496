package contain_test

import (
	"fmt"
	"io"
	"runtime"
	"testing"

	"go.uber.org/goleak"

	"github.com/cubby-go/cubby/internal/contain"
)

// On js/wasm the runtime keeps a goroutine for the events of its host.
func TestMain(m *testing.M) {
	goleak.VerifyTestMain(m, goleak.IgnoreAnyFunction("runtime.handleEvent"))
}

type stringer func()

func (f stringer) String() string { f(); return "fine" }

func TestTextSurvivesAnyMethod(t *testing.T) {
	const unprintable = "(a contain_test.stringer that cannot be printed)"
	var endless stringer
	endless = func() { panic(endless) }
	for _, c := range []struct {
		value any
		want  string
	}{
		{nil, "<nil>"},
		{fmt.Errorf("read: %w", io.EOF), "read: EOF"},
		{stringer(func() {}), "fine"},
		{stringer(runtime.Goexit), unprintable},
		{endless, unprintable},
	} {
		if got := contain.Text(c.value); got != c.want {
			t.Errorf("got %q, want %q", got, c.want)
		}
	}
}
