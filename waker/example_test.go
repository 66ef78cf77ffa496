package waker_test

import (
	"context"
	"fmt"
	"sync/atomic"

	"github.com/cubby-go/cubby/waker"
)

func Example() {
	w := waker.New()
	var jobs atomic.Int64
	for range 3 {
		go func() {
			jobs.Add(1) // publish,
			w.Wake()    // then wake
		}()
	}

	for done := int64(0); ; {
		seen := w.Count()    // capture,
		done += jobs.Swap(0) // then drain,
		if done == 3 {
			fmt.Println(done, "jobs")
			return
		}
		if err := w.Wait(context.Background(), seen); err != nil { // then wait
			return
		}
	}
	// Output: 3 jobs
}
