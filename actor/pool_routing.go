package actor

import (
	"fmt"
	"hash/maphash"
	"reflect"

	"github.com/cubby-go/cubby/internal/table"
)

// A Routing says which members of a pool get a message. Make one with [FirstFree],
// [RoundRobin], [ByKey] or [Broadcast]. Several pools may share it.
type Routing[M any] struct {
	rule routingRule
	hash func(M) uint64 // of byKey
}

type routingRule uint8

const (
	firstFree routingRule = iota + 1
	roundRobin
	byKey
	broadcast
)

// FirstFree does what workers on one channel do. Messages and calls wait in one line, which is
// the pool's own mailbox, and each goes to whichever member is free first. None waits while a
// member is idle. A wait in that line, or for room in it, is an [ErrDeadlock] once every member
// is waiting for it.
func FirstFree[M any]() Routing[M] { return Routing[M]{rule: firstFree} }

// RoundRobin gives each message or [Call] to the next member in turn, however busy that is.
func RoundRobin[M any]() Routing[M] { return Routing[M]{rule: roundRobin} }

// ByKey gives messages with equal keys to the same member, in order. If that member stops,
// the next such message waits, with those behind it, until the member has ended. Then its keys
// go to another. Only urgent messages for other members do not wait. key runs in the router's turn,
// perhaps more than once. If it panics, or its result is unhashable, the message is a dead letter.
func ByKey[M any, K comparable](key func(M) K) Routing[M] {
	if key == nil {
		return Routing[M]{}
	}
	if table.MayBeUnhashable[K]() {
		key = checkedKey(key)
	}
	seed := maphash.MakeSeed()
	return Routing[M]{rule: byKey, hash: func(msg M) uint64 { return hash(seed, key(msg)) }}
}

func checkedKey[M any, K comparable](key func(M) K) func(M) K {
	return func(msg M) K {
		k := key(msg)
		if err := table.CheckHashable(k); err != nil {
			panic(fmt.Errorf("actor: ByKey: %w", err))
		}
		return k
	}
}

// Broadcast gives each message to every member. An ask gets the first answer, or
// the first failure. It is an [ErrDeadlock] once every member is waiting for it.
func Broadcast[M any]() Routing[M] { return Routing[M]{rule: broadcast} }

// hash is the same in every process for strings and integers, so that a simulation
// can be replayed.
func hash[K comparable](seed maphash.Seed, key K) (h uint64) {
	switch v := reflect.ValueOf(key); {
	case v.CanInt():
		return mix(uint64(v.Int()))
	case v.CanUint():
		return mix(v.Uint())
	case v.Kind() == reflect.String:
		for _, b := range []byte(v.String()) {
			h = (h ^ h>>29 ^ uint64(b) + 1) * golden
		}
		return mix(h)
	}
	return maphash.Comparable(seed, key)
}

const golden = 0x9e3779b97f4a7c15 // 2⁶⁴ divided by the golden ratio

// mix lets each bit of x decide each bit of the result. A product carries only upwards, so
// shifts bring the high bits down between them.
func mix(x uint64) uint64 {
	for range 3 {
		x = (x ^ x>>32) * golden
	}
	return x ^ x>>32
}
