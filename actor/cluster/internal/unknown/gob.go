package unknown

import (
	"maps"
	"slices"
)

// InGob returns the names of the stored fields that are unknown, or none if all of those
// are empty. ok is false unless both are gob streams of one value, with no interface in it.
func InGob(stored, read []byte) (names []string, ok bool) {
	was, okWas := parseGob(stored)
	is, okIs := parseGob(read)
	if !okWas || !okIs {
		return nil, false
	}
	// Empty fields take no room, except for the structs and arrays that only read may have.
	if len(is.lacks(was)) == 0 || was.valueSize == is.valueSize && len(was.lacks(is)) == 0 {
		return nil, true
	}
	return is.lacks(was), true
}

func coversGob(stored, written []byte) bool {
	was, okWas := parseGob(stored)
	is, okIs := parseGob(written)
	return okWas && okIs && len(is.lacks(was)) == 0
}

// A gobStream is the types that a stream describes before its value.
type gobStream struct {
	// types has the types of each type's fields by name, and of its key and element under
	// names that no field can have.
	types     map[int64]map[string]int64
	root      int64
	valueSize int
}

// lacks returns the names of the fields that other has and g has not.
func (g gobStream) lacks(other gobStream) []string {
	names, seen := map[string]bool{}, map[[2]int64]bool{}
	for todo := [][2]int64{{g.root, other.root}}; len(todo) > 0; todo = todo[1:] {
		if pair := todo[0]; !seen[pair] {
			seen[pair] = true
			for name, theirs := range other.types[pair[1]] {
				if ours, found := g.types[pair[0]][name]; found {
					todo = append(todo, [2]int64{ours, theirs})
				} else {
					names[name] = true
				}
			}
		}
	}
	return slices.Sorted(maps.Keys(names))
}

// parseGob follows "Encoding Details" in the documentation of encoding/gob.
func parseGob(data []byte) (g gobStream, ok bool) {
	const interfaceType = 8 // whose concrete types are described in the midst of the value
	g.types = map[int64]map[string]int64{}
	for stream := (gobReader{data: data}); len(stream.data) > 0; {
		message := gobReader{data: stream.bytes()}
		id := message.int()
		if id >= 0 {
			g.root, g.valueSize = id, len(message.data)
			return g, g.types[id] != nil && len(stream.data) == 0 && !stream.bad && !message.bad
		}
		g.types[-id] = message.wireType()
		if message.bad || len(message.data) > 0 || slices.Contains(slices.Collect(maps.Values(g.types[-id])), interfaceType) {
			break
		}
	}
	return g, false
}

// A gobReader reads zeros once it has met bad bytes.
type gobReader struct {
	data []byte
	bad  bool
}

func (r *gobReader) wireType() map[string]int64 {
	const structType, mapType = 2, 3 // after arrays and slices, and before the types that encode themselves
	parts := map[string]int64{}
	r.fields(func(kind uint64) {
		r.fields(func(field uint64) {
			switch {
			case field == 0:
				r.nameAndID()
			case kind == structType:
				for count := r.uint(); count > 0 && !r.bad; count-- {
					name, id := r.nameAndID()
					parts[name] = id
				}
			case kind == mapType && field == 1:
				parts["[key]"] = r.int()
			case kind == mapType || field == 1:
				parts["[]"] = r.int()
			default:
				r.int() // an array's length
			}
		})
	})
	return parts
}

func (r *gobReader) nameAndID() (name string, id int64) {
	r.fields(func(field uint64) {
		if field == 0 {
			name = string(r.bytes())
		} else {
			id = r.int()
		}
	})
	return name, id
}

// fields has read take each field of a struct that is present, by its index.
func (r *gobReader) fields(read func(index uint64)) {
	for count, delta := uint64(0), r.uint(); delta != 0; delta = r.uint() {
		count += delta
		read(count - 1)
	}
}

func (r *gobReader) take(n uint64) (taken []byte) {
	if n > uint64(len(r.data)) {
		r.data, r.bad = nil, true
		return nil
	}
	taken, r.data = r.data[:n], r.data[n:]
	return taken
}

func (r *gobReader) bytes() []byte { return r.take(r.uint()) }

func (r *gobReader) uint() (n uint64) {
	digits := r.take(1)
	if len(digits) == 1 && digits[0] >= 0x80 {
		digits = r.take(uint64(-digits[0]))
	}
	for _, digit := range digits {
		n = n<<8 | uint64(digit)
	}
	return n
}

func (r *gobReader) int() int64 {
	n := r.uint()
	return int64(n>>1) ^ -int64(n&1)
}
