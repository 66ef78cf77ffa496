//go:build !linux

package main

import (
	"fmt"
	"os"
)

func main() {
	fmt.Fprintln(os.Stderr, "epoll: this example needs Linux")
	os.Exit(1)
}
