package probe

import (
	"encoding"
	"reflect"
	"strings"
)

// A place is a part of the probed type: a field, or an element of a container.
type place struct {
	typ         reflect.Type
	path        string
	addressable bool // whether a codec can call its pointer's methods

	// put returns a whole value that is zero except on the way to this part.
	put func(part reflect.Value) reflect.Value
	// get returns this part of a whole value, or no value if the way to it is cut.
	get func(whole reflect.Value) reflect.Value
}

func root(t reflect.Type, byPointer bool) place {
	same := func(v reflect.Value) reflect.Value { return v }
	return place{typ: t, addressable: byPointer, put: same, get: same}
}

// below returns a place in at, which wrap puts a value in and unwrap takes one from.
func (at place) below(t reflect.Type, step string, wrap, unwrap func(reflect.Value) reflect.Value) place {
	return place{
		typ: t, path: strings.TrimPrefix(at.path+step, "."), addressable: at.addressable,
		put: func(v reflect.Value) reflect.Value { return at.put(wrap(v)) },
		get: func(v reflect.Value) reflect.Value {
			if v = at.get(v); v.IsValid() {
				return unwrap(v)
			}
			return v
		},
	}
}

func (at place) field(f reflect.StructField) place {
	return at.below(f.Type, "."+f.Name, func(v reflect.Value) reflect.Value {
		outer := reflect.New(at.typ).Elem()
		fieldOf(outer, f).Set(v)
		return outer
	}, func(v reflect.Value) reflect.Value { return fieldOf(addressable(v), f) })
}

func (at place) element() place {
	step := "[]"
	if at.typ.Kind() == reflect.Pointer {
		step = ""
	}
	inner := at.below(at.typ.Elem(), step, func(v reflect.Value) reflect.Value { return holding(at.typ, v) }, firstIn)
	if kind := at.typ.Kind(); kind != reflect.Array {
		inner.addressable = kind != reflect.Map
	}
	return inner
}

// fieldOf returns a field that can be set, even if it is unexported.
func fieldOf(v reflect.Value, f reflect.StructField) reflect.Value {
	return reflect.NewAt(f.Type, v.Field(f.Index[0]).Addr().UnsafePointer()).Elem()
}

func addressable(v reflect.Value) reflect.Value {
	c := reflect.New(v.Type()).Elem()
	c.Set(v)
	return c
}

// holding returns a pointer, slice, array or map of type t that holds v.
func holding(t reflect.Type, v reflect.Value) reflect.Value {
	outer := reflect.New(t).Elem()
	switch t.Kind() {
	case reflect.Pointer:
		outer.Set(addressable(v).Addr())
	case reflect.Slice:
		outer.Set(reflect.Append(outer, v))
	case reflect.Map:
		outer.Set(reflect.MakeMap(t))
		outer.SetMapIndex(sample(t.Key(), map[reflect.Type]bool{t: true}), v)
	default:
		if t.Len() > 0 {
			outer.Index(0).Set(v)
		}
	}
	return outer
}

// firstIn undoes holding.
func firstIn(v reflect.Value) reflect.Value {
	switch {
	case v.Kind() == reflect.Pointer:
		return v.Elem()
	case v.Len() == 0:
		return reflect.Value{}
	case v.Kind() == reflect.Map:
		return v.MapIndex(v.MapKeys()[0])
	}
	return v.Index(0)
}

// sample returns a value of type t that is not zero, if it can make one.
func sample(t reflect.Type, seen map[reflect.Type]bool) reflect.Value {
	v := reflect.New(t).Elem()
	switch kind := t.Kind(); {
	case seen[t]:
	case kind == reflect.Pointer || kind == reflect.Slice || kind == reflect.Array || kind == reflect.Map:
		if seen[t] = true; kind == reflect.Pointer || !encodesItself(t) {
			if element := sample(t.Elem(), seen); !element.IsZero() || kind == reflect.Slice || kind == reflect.Map {
				return holding(t, element)
			}
		}
	case encodesItself(t):
		return parsedSample(t)
	case kind == reflect.Struct:
		for f := range t.Fields() {
			if !holdsNoData(f.Type) && f.Name != "_" {
				fieldOf(v, f).Set(sample(f.Type, seen))
			}
		}
	case kind == reflect.String:
		v.SetString("1")
	case kind == reflect.Bool:
		v.SetBool(true)
	case v.CanComplex():
		v.SetComplex(1)
	case v.CanInt() || v.CanUint() || v.CanFloat():
		v.Set(reflect.ValueOf(1).Convert(t))
	}
	return v
}

// parsedSample is sample for a type that encodes itself, and so has rules for its values
// that only it knows. The standard library's times, numbers and addresses can parse one.
func parsedSample(t reflect.Type) reflect.Value {
	switch t.PkgPath() {
	case "time", "math/big", "net/netip":
		for _, text := range []string{"2001-02-03T04:05:06Z", "192.0.2.1", "1"} {
			v := reflect.New(t)
			if parser, ok := v.Interface().(encoding.TextUnmarshaler); ok && parser.UnmarshalText([]byte(text)) == nil {
				return v.Elem()
			}
		}
	}
	return reflect.Zero(t)
}
