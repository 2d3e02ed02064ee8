"""The closed forms as the paper prints them, with k0 = 1."""

import numpy as np


def l_shape_t_tm(theta, eps, ee_xx, ee_zz, ee_xz, mm_yy, em_xy):
    kx = np.sin(np.radians(theta))
    up, down = np.sqrt(1 - kx**2), np.sqrt(eps - kx**2)
    shared = ee_xx * mm_yy + kx**2 * (ee_xx * ee_zz - ee_xz**2)
    denominator = down * (shared + (em_xy + 2j) ** 2 - 4j * up * ee_xx)
    denominator += eps * (up * (shared + (em_xy - 2j) ** 2) - 4j * (mm_yy + kx**2 * ee_zz))
    return -2 * np.sqrt(eps * up * down) / denominator * (shared + em_xy**2 + 4j * kx * ee_xz + 4)


def split_ring_t_circular(theta, hand, ee_xx, ee_yy, ee_zz, mm_zz, em_yz, em_zy):
    ky, kz = np.sin(np.radians(theta)), np.cos(np.radians(theta))
    first = -(ky**2) * (em_zy**2 + ee_yy * (ee_zz + 1j * kz * em_zy**2))
    first += hand * 2 * ky * em_zy * (2 + 1j * kz * ee_yy) - 4
    first /= 2 * ky**2 * ee_zz + 1j * kz * (ky**2 * em_zy**2 - 4)
    below = kz * (ky**2 * (ee_yy * (ee_xx + mm_zz) + em_yz**2) - 4) - 2j * ky**2 * (ee_xx + mm_zz)
    below += kz**3 * ee_xx * ee_yy - 2j * kz**2 * (ee_xx + ee_yy)
    second = 1j * (kz * ee_yy + 1j * (hand * ky * em_yz - 2)) ** 2 / below
    return kz / (kz * ee_yy - 2j) * (first - second)


def zigzag_rcp_from_tm(phi, ee_xx, ee_yy, mm_yy, mm_zz, em_xy, em_yx):
    phi = np.radians(phi)
    product = ee_xx * mm_yy + em_xy**2
    along_y, along_x = em_yx**2 - 2j * ee_yy - 4, product - 2j * (ee_xx + mm_yy) - 4
    T = np.sin(phi) * (em_yx**2 + 4) * (1j * product + 2 * (ee_xx + mm_yy) - 4j) - np.cos(phi) * along_y * (product + 4)
    R = 1j * np.sin(phi) * (ee_yy - 2 * em_yx) * along_x + np.cos(phi) * along_y * (ee_xx + 2 * em_xy - mm_yy)
    scale = 1 / (along_x * along_y)
    return -1j * np.exp(1j * phi) / np.sqrt(2) * scale * T, -np.sqrt(2) * np.exp(-1j * phi) * scale * R
