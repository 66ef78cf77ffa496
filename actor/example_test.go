package actor_test

import (
	"context"
	"fmt"
	"log"

	"github.com/cubby-go/cubby/actor"
)

func Example() {
	sys := actor.NewSystem()
	greeter, err := actor.SpawnFunc(sys, func(_ *actor.Context[string], name string) error {
		fmt.Println("hello,", name)
		return nil
	})
	if err != nil {
		log.Fatal(err)
	}
	if err := greeter.Send("world"); err != nil {
		log.Fatal(err)
	}
	if err := sys.Shutdown(context.Background()); err != nil {
		log.Fatal(err)
	}
	// Output: hello, world
}
