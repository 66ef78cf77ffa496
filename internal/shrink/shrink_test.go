package shrink_test

import (
	"maps"
	"runtime"
	"testing"

	"go.uber.org/goleak"

	"github.com/cubby-go/cubby/internal/shrink"
)

// On js/wasm the runtime keeps a goroutine for the events of its host.
func TestMain(m *testing.M) {
	goleak.VerifyTestMain(m, goleak.IgnoreAnyFunction("runtime.handleEvent"))
}

func TestZeroMapIsEmpty(t *testing.T) {
	var m shrink.Map[string, int]
	m.Delete("absent")
	if m.Len() != 0 || m.Get("absent") != 0 || len(maps.Collect(m.All())) != 0 {
		t.Error("the zero Map has entries")
	}
}

func TestAgreesWithAPlainMapAsItGrowsAndShrinks(t *testing.T) {
	var m shrink.Map[int, int]
	model := map[int]int{}
	for round, size := range []int{1, 64, 65, 500, 100} {
		for key := range size {
			m.Set(key, round+key)
			model[key] = round + key
		}
		for key := range size - round { // leaves a few for the next round to replace
			m.Delete(key)
			delete(model, key)
			if m.Len() != len(model) || m.Get(key+1) != model[key+1] || !maps.Equal(maps.Collect(m.All()), model) {
				t.Fatalf("differs from a plain map after deleting key %d of %d", key, size)
			}
		}
	}
}

func TestMemoryGoesBack(t *testing.T) {
	heap := func() int64 {
		var stats runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&stats)
		return int64(stats.HeapAlloc)
	}
	const entries = 100_000
	var m shrink.Map[int, int]
	before := heap()
	for key := range entries {
		m.Set(key, key)
	}
	full := heap() - before
	for key := range entries - 1 {
		m.Delete(key)
	}
	if kept := heap() - before; kept > full/20 {
		t.Errorf("one entry keeps %d of %d bytes", kept, full)
	}
	if m.Get(entries-1) != entries-1 {
		t.Error("the last entry is gone")
	}
}
