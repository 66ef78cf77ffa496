package cluster_test

import (
	"context"
	"fmt"
	"runtime"
	"runtime/debug"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/cubby-go/cubby/actor"
)

func liveHeap() int64 {
	var stats runtime.MemStats
	runtime.GC()
	runtime.GC() // the second empties the pools
	runtime.ReadMemStats(&stats)
	return int64(stats.HeapAlloc)
}

// The caller and the host are in this process, and the server, which must keep the keys,
// is not. The test is not parallel, since it reads the whole heap.
func TestMemoryReturnsAfterManyKeys(t *testing.T) {
	keys := 100_000
	if info, _ := debug.ReadBuildInfo(); testing.Short() || slices.Contains(info.Settings, debug.BuildSetting{Key: "-race", Value: "true"}) {
		keys = 4_000
	}
	address, b := startServerProcess(t).direct, newBank()
	host, client := join(t, address, longLease), join(t, address, longLease)
	must(b.serve(soon(t), host.Node, "a", actor.WithIdleTimeout(10*time.Millisecond)))
	callEach := func(prefix string, count int) {
		const callers = 16
		var wg sync.WaitGroup
		for first := range callers {
			wg.Go(func() {
				for i := first; i < count; i += callers {
					if got, err := client.accounts().Ask(context.Background(), fmt.Sprint(prefix, i), entry{Add: 1}); got.Sum != 1 {
						t.Errorf("got %v, %v", got, err)
						return
					}
				}
			})
		}
		wg.Wait()
		eventually(t, "only the actors' parent is left", func() bool { return host.sys.Stats().Actors == 1 })
		b.mu.Lock()
		defer b.mu.Unlock()
		b.live = map[string]bool{}
	}
	callEach("warm", 1000)
	before, goroutines := liveHeap(), runtime.NumGoroutine()
	callEach("key", keys)

	// A key's name and a map entry for it would be more than this.
	allowed := int64(64<<10 + 8*keys)
	var grown int64
	defer func() { t.Logf("%d keys: the heap grew by %d bytes, and may by %d", keys, grown, allowed) }()
	eventually(t, "the memory is back", func() bool {
		grown = liveHeap() - before
		return grown < allowed && runtime.NumGoroutine() <= goroutines+8
	})
}
