package loop_test

import (
	"context"
	"fmt"

	"github.com/cubby-go/cubby/loop"
)

func ExampleLoop_Run() {
	l := loop.New()
	go func() {
		for i := range 2 {
			_ = l.Post(func() { fmt.Println("job", i) }) // fails only after Close
		}
		_ = l.Close()
	}()
	fmt.Println(l.Run(context.Background()))
	// Output:
	// job 0
	// job 1
	// <nil>
}

func ExampleLoop_PollN() {
	l := loop.New()
	for range 5 {
		_ = l.Post(func() {})
	}
	for frame := range 3 {
		fmt.Println("frame", frame, "ran", l.PollN(3))
	}
	// Output:
	// frame 0 ran 3
	// frame 1 ran 2
	// frame 2 ran 0
}

func ExampleWithWake() {
	// A GUI would post a message to its window here, and call Poll on receiving it.
	l := loop.New(loop.WithWake(func() { fmt.Println("wake") }))
	_ = l.Post(func() { fmt.Println("first") })
	_ = l.Post(func() { fmt.Println("second") })
	l.Poll()
	// Output:
	// wake
	// first
	// second
}
