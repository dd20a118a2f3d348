# A boot sector that loads the 127 sectors after it, enters long mode with AVX-512 enabled, and calls `check`.
# It prints "checked " and the digit that `check` returns on Bochs' console, and turns the machine off.
        .section .boot, "ax"
        .code16
        .globl _start
_start: cli
        xor %ax, %ax
        mov %ax, %ds
        mov %ax, %es
        mov %ax, %ss
        mov $0x7c00, %sp
        mov $sectors, %si
        mov $0x42, %ah
        int $0x13
        mov $2, %al             # open the A20 line
        out %al, $0x92
        mov $0x1000, %di        # three tables that map the first 2 MiB to themselves
        mov $0x3000, %cx
        xor %al, %al
        rep stosb
        movl $0x2003, 0x1000
        movl $0x3003, 0x2000
        movl $0x83, 0x3000
        mov $0x1000, %eax
        mov %eax, %cr3
        mov $0x40620, %eax      # PAE, SSE and XSAVE
        mov %eax, %cr4
        mov $0xc0000080, %ecx
        rdmsr
        or $0x100, %eax
        wrmsr
        lgdt table
        mov $0x80000033, %eax
        mov %eax, %cr0
        ljmp $8, $long

        .code64
long:   mov $0x200000, %esp
        xor %ecx, %ecx
        xor %edx, %edx
        mov $0xe7, %eax         # the registers of SSE, AVX and AVX-512
        xsetbv
        call check
        add %al, answer + 8
        mov $answer, %esi
        mov $10, %ecx
        mov $0xe9, %dx
        rep outsb
        mov $8, %ecx
        mov $0x8900, %dx
        rep outsb
        hlt

answer: .ascii "checked 0\nShutdown"
        .balign 8
sectors: .word 16, 127, 0, 0x7e0
        .quad 1
segments: .quad 0, 0x00209a0000000000
table:  .word 15
        .long segments
        .org 510
        .word 0xaa55
