package growth

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strconv"
	"strings"
	"testing"
	"testing/synctest"

	"go.uber.org/goleak"
)

const (
	usualSize = 300
	factor    = 10

	// A cost that is linear grows by factor, n log n by about 14, and a square by 100.
	mostGrowth = 20

	module = "github.com/cubby-go/cubby/"
)

func TestMain(m *testing.M) {
	goleak.VerifyTestMain(m, goleak.IgnoreCurrent()) // ants starts a pool when it is imported
}

// A cost is that of one run of an operation.
type cost struct {
	steps float64 // statements of the library
	bytes float64 // allocated
}

func TestGrowth(t *testing.T) {
	binary := buildCounting(t)
	growthOf := func(t *testing.T, name string) cost {
		usual, large := measure(t, binary, name, usualSize), measure(t, binary, name, factor*usualSize)
		growth := cost{large.steps / usual.steps, large.bytes / usual.bytes}
		t.Logf("%.0f steps grow %.1f times, and %.0f bytes %.1f times", usual.steps, growth.steps, usual.bytes, growth.bytes)
		return growth
	}
	for name := range operations() {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			if g := growthOf(t, name); g.steps > mostGrowth || g.bytes > mostGrowth {
				t.Errorf("%d times the size costs more than %d times as much", factor, mostGrowth)
			}
		})
	}
	t.Run(square, func(t *testing.T) {
		t.Parallel()
		if g := growthOf(t, square); g.steps <= mostGrowth || g.bytes <= mostGrowth {
			t.Error("a cost that grows with the square goes unnoticed")
		}
	})
}

// buildCounting builds this test with a counter on each block of the library's code.
func buildCounting(t *testing.T) (binary string) {
	binary = filepath.Join(t.TempDir(), "counting.exe")
	build := exec.CommandContext(t.Context(), "go", "test", "-c", "-o", binary, "-race=false", "-vet=off",
		"-covermode=atomic", "-coverpkg="+module+"...")
	if out, err := build.CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, out)
	}
	return binary
}

func measure(t *testing.T, binary, name string, size int) (c cost) {
	profile := filepath.Join(t.TempDir(), "counts")
	run := exec.CommandContext(t.Context(), binary, "-test.run=^TestOneOperation$", "-test.coverprofile="+profile)
	// On one processor nothing spins, so the counts hardly depend on the machine's load.
	run.Env = append(os.Environ(), "GOMAXPROCS=1", "CUBBY_OPERATION="+name, fmt.Sprint("CUBBY_SIZE=", size))
	out, err := run.CombinedOutput()
	if err == nil {
		_, err = fmt.Sscanf(string(out), "allocated %f", &c.bytes)
	}
	if err != nil {
		t.Fatalf("at size %d: %v\n%s", size, err, out)
	}
	counts, err := os.ReadFile(profile)
	if err != nil {
		t.Fatal(err)
	}
	for line := range strings.Lines(string(counts)) {
		var (
			block             string
			statements, times float64
		)
		// A pause is no work, and takes many statements.
		if _, err := fmt.Sscan(line, &block, &statements, &times); err == nil && !strings.HasPrefix(block, module+"internal/spin") {
			c.steps += statements * times
		}
	}
	return c
}

// TestOneOperation is the child process of TestGrowth.
func TestOneOperation(t *testing.T) {
	name := os.Getenv("CUBBY_OPERATION")
	if name == "" {
		t.Skip("TestGrowth runs this")
	}
	size, err := strconv.Atoi(os.Getenv("CUBBY_SIZE"))
	if err != nil {
		t.Fatal(err)
	}
	operation := operations()[name]
	if name == square {
		operation = snapshotForEachActor
	}
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	synctest.Test(t, func(t *testing.T) {
		w := newWorld(t)
		operation(w, size)
		w.end()
	})
	runtime.ReadMemStats(&after)
	fmt.Println("allocated", after.TotalAlloc-before.TotalAlloc)
}

// square names an operation that shows that the check can fail.
const square = "self/square"

func snapshotForEachActor(w *world, n int) {
	w.spawnMany(n)
	for range n / 20 {
		w.Snapshot()
	}
}
